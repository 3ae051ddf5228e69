"""The algebra on plain floats against numpy's."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from resilient_localization.core import matrix3


@pytest.mark.parametrize("seed", range(5))
def test_each_operation_is_numpys(seed):
    rng = np.random.default_rng(seed)
    (m, n), (u, v), k = rng.normal(size=(2, 3, 3)), rng.normal(size=(2, 3)), rng.normal()
    flat_m, flat_n, turn = tuple(m.flat), tuple(n.flat), Rotation.from_rotvec(u)
    for ours, theirs in (
        (matrix3.of_rotation(turn.as_quat()), turn.as_matrix()),
        (matrix3.applied(matrix3.skew(u, k), v), np.cross(k * u, v)),
        (matrix3.transposed(flat_m), m.T),
        (matrix3.scaled(flat_m, k), k * m),
        (matrix3.times(flat_m, flat_n), m @ n),
        (matrix3.applied(flat_m, v), m @ v),
        (matrix3.added(u, v, k), u + k * v),
    ):
        assert ours == pytest.approx(theirs.ravel())
