import pytest

from resilient_localization.cli.compiling import COMPILING, compile_if_it_pays
from resilient_localization.core import compiled


@pytest.mark.parametrize(
    ("work_s", "drives", "is_cached", "is_used", "is_said"),
    [
        (600, 1, True, False, False),
        (1800, 1, True, True, False),
        (1800, 1, False, False, False),
        (600, 20, False, True, True),
        (36000, 1, False, True, True),
        (36000, 1, True, True, False),
    ],
)
def test_numba_is_used_when_it_pays_and_a_wait_is_explained(
    monkeypatch, capsys, work_s, drives, is_cached, is_used, is_said
):
    pytest.importorskip("numba")
    monkeypatch.delenv(compiled.DISABLING_VARIABLE, raising=False)
    monkeypatch.setattr(compiled, "is_cached", lambda: is_cached)
    monkeypatch.setattr(compiled, "_kernels", [])
    kernel = compiled.Kernel(lambda x: x)
    compile_if_it_pays(work_s, drives)
    assert (kernel.run is not kernel.source) == is_used
    assert (COMPILING in capsys.readouterr().err) == is_said
