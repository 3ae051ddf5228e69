from math import isnan, nan, pi, radians

import numpy as np
import pytest

from resilient_localization.core import rotations
from resilient_localization.core.records import HeadingSample
from resilient_localization.formats.inputs import open_inputs
from resilient_localization.formats.tables.drive_folder import write_drive

T = 1715938200.01 + np.arange(100) / 50
IMU = {"t": T, "gz": 0 * T}


def headings(*paths, **values):
    source = open_inputs(paths, values)
    return [record for record in source.records() if isinstance(record, HeadingSample)], source


def test_a_heading_table_is_read_in_a_folder_or_beside_it_unless_turned_off(tmp_path):
    table = {"t": T[::50], "yaw": [1.0, -2.0], "sigma_yaw": [0.5, nan]}
    write_drive(tmp_path, {"imu": IMU, "heading": table})
    for paths in ([tmp_path], [tmp_path / "imu.csv", tmp_path / "heading.csv"]):
        np.testing.assert_equal(headings(*paths)[0], [(T[0], 1, 0.5), (T[50], -2, nan)])
        assert not headings(*paths, heading_type="none")[0]


@pytest.mark.parametrize("names", ["qx qy qz qw", "roll pitch yaw"])
def test_the_imus_yaw_is_thinned_and_turned_to_base_link_only_when_asked_for(tmp_path, names):
    mounting = rotations.from_rpy(pi, 0, pi / 2)
    q = rotations.product(rotations.from_rpy(0.1, -0.2, radians(160)), mounting)
    values = q if "qw" in names else rotations.to_rpy(q)
    columns = {name: value + 0 * T for name, value in zip(names.split(), values, strict=True)}
    write_drive(tmp_path, {"imu": IMU | columns})
    assert not headings(tmp_path)[0]
    found, _ = headings(tmp_path, use_imu_yaw=True, imu_rpy_deg=(180, 0, 90))
    assert [sample.yaw_rad for sample in found] == pytest.approx([radians(160)] * 10, abs=1e-5)
    assert isnan(found[0].sigma_yaw_rad)


def test_an_imu_with_no_orientation_is_named(tmp_path):
    write_drive(tmp_path, {"imu": IMU})
    assert "no orientation" in headings(tmp_path, use_imu_yaw=True)[1].notices[0].message
