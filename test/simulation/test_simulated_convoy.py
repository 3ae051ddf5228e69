import shutil
import subprocess

import numpy as np
import pytest

from resilient_localization.core.gnss_records import System
from resilient_localization.formats.gnss.files import read_gnss
from resilient_localization.formats.tables.reader import read_table
from resilient_localization.simulation.convoy import Convoy, simulate_convoy
from resilient_localization.simulation.recording import CONVOY_FILES, save_convoy
from resilient_localization.simulation.tracking import Tracking

SYSTEMS = (System.GPS, System.GLONASS, System.GALILEO, System.BEIDOU)


@pytest.fixture(scope="module")
def forest():
    return simulate_convoy(Convoy(60, ((20, 40),)), seed=2)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    tracking = Tracking(rate_hz=1, frequencies=2, reflected_share=(0, 0))
    convoy = simulate_convoy(Convoy(30, (), SYSTEMS, tracking), seed=1)
    folder = tmp_path_factory.mktemp("convoy")
    save_convoy(convoy, folder)
    return convoy, folder


def test_the_canopy_leaves_three_or_fewer_common_satellites_at_times(forest):
    start_t, end_t = forest.canopies_t[0]
    under = (forest.t >= start_t) & (forest.t <= end_t)
    assert forest.common_satellites[~under].min() >= 12
    assert 0.2 < np.mean(forest.common_satellites[under] <= 3) < 0.9


def test_the_baseline_changes_as_the_odometry_says(forest):
    relative = np.array(forest.b.velocities)[:, 1:] - np.array(forest.a.velocities)[:, 1:]
    moved = np.diff(forest.baseline_enu_m[::10], axis=0)
    misfit = (relative[1:] + relative[:-1])[:590].reshape(59, 10, 3).mean(axis=1) / 2 - moved
    assert np.abs(moved).max() > 2
    assert 0.01 < misfit.std() < 0.2


def test_the_phase_leaves_the_doppler_just_at_the_listed_slips(forest):
    found, relocks = {}, 0
    for before, now in zip(forest.a.epochs, forest.a.epochs[1:], strict=False):
        satellites, i, j = np.intersect1d(before.satellite, now.satellite, return_indices=True)
        jump = now.phase_cycles[j] - before.phase_cycles[i]
        jump += 0.05 * (now.doppler_hz[j] + before.doppler_hz[i])
        settled = before.half_cycle[i] & ~now.half_cycle[j]
        for k in np.flatnonzero((np.abs(jump) > 0.5) & ~settled):
            found[now.t, satellites[k]] = (round(jump[k]), now.lost_lock[j][k])
        new = ~np.isin(now.satellite, before.satellite)
        assert (now.lost_lock & now.half_cycle)[new].all()
        relocks += new.sum()
    assert found == {(s.t, s.satellite): (s.cycles, s.flagged) for s in forest.a.slips}
    assert {flagged for _, flagged in found.values()} == {True, False}
    assert relocks > 10


def test_the_files_hold_what_was_simulated(saved):
    convoy, folder = saved
    assert sorted(path.name for path in folder.iterdir()) == sorted(CONVOY_FILES)
    for name in ("b.obs", "b.rtcm3"):
        last = [record for record in read_gnss(folder / name) if hasattr(record, "code_m")][-1]
        assert last.t == convoy.t[-1]
        assert last.code_m == pytest.approx(convoy.b.epochs[-1].code_m, abs=2e-3, rel=0)
    truth = read_table(folder / "truth.csv", ("t", "north"))
    assert truth["north"] == pytest.approx(convoy.baseline_enu_m[:, 1], abs=1e-5)


@pytest.mark.skipif(not shutil.which("rnx2rtkp"), reason="RTKLIB is not installed")
@pytest.mark.parametrize("navsys", [1, 4, 8, 32], ids=[system.name for system in SYSTEMS])
def test_rtklib_finds_the_true_baseline_from_each_system(saved, navsys, tmp_path):
    convoy, folder = saved
    options = (
        f"pos1-posmode=movingbase pos1-navsys={navsys} pos1-elmask=10 pos2-gloarmode=on "
        "pos2-armode=instantaneous out-solformat=enu out-timeform=tow"
    )
    (tmp_path / "conf").write_text("\n".join(options.split()) + "\n")
    command = ["rnx2rtkp", "-k", tmp_path / "conf", "b.obs", "a.obs", "mixed.nav"]
    output = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stdout
    rows = np.loadtxt(output.splitlines(), comments="%")
    fixed = rows[rows[:, 5] == 1]
    index = np.round(fixed[:, 1] - convoy.a.epochs[0].t_gps_s % 604800).astype(int)
    assert len(fixed) > 20
    assert np.median(np.abs(fixed[:, 2:5] - convoy.baseline_enu_m[index]), axis=0).max() < 0.015
