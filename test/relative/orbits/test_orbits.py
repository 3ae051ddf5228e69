import numpy as np
import pytest
from gnss_samples import SATELLITES, START, ephemeris, epoch, orbits_of
from hypothesis import given
from hypothesis import strategies as st

from resilient_localization.core.gnss_records import LIGHT_MPS, KeplerEphemeris
from resilient_localization.core.gnss_time import GPS_EPOCH_UNIX_S, WEEK_S
from resilient_localization.formats.gnss.files import read_gnss
from resilient_localization.formats.rinex.writer import write_navigation
from resilient_localization.relative.orbits.broadcast import track
from resilient_localization.relative.orbits.ephemerides import MAX_EPHEMERIDES, Orbits

WEEK_END = 2048 * WEEK_S  # also a rollover of GPS's ten-bit week


def state(orbits, satellite, t_gps_s):
    return orbits.states(np.array([satellite]), t_gps_s)


def misses_from_rtklib_m(path):
    """For each ephemeris as RTKLIB reads it, the largest error in position or clock, by system."""
    rtklib = pytest.importorskip("pyrtklib5")
    nav = rtklib.nav_t()
    rtklib.readrnx(str(path), 1, "", rtklib.obs_t(), nav, rtklib.sta_t())
    systems = rtklib.SYS_GPS, rtklib.SYS_GLO, rtklib.SYS_GAL, rtklib.SYS_CMP, rtklib.SYS_QZS
    ours = {}
    for x in orbits_of(read_gnss(path)):
        system, number = divmod(x.satellite, 100)
        name = rtklib.satno(systems[system], number + 192 * (system == 4))
        ours.setdefault((name, x.toe_gps_s + GPS_EPOCH_UNIX_S), []).append(x._replace(health=0))
    theirs = [(nav.eph[i], rtklib.eph2pos) for i in range(nav.n)]
    theirs += [(nav.geph[i], rtklib.geph2pos) for i in range(nav.ng)]
    misses = {}
    for their, locate in theirs:
        same = ours.get((their.sat, their.toe.time), [])  # RTKLIB also reads SBAS and NavIC
        if locate is rtklib.eph2pos:  # Galileo sends two clocks with each orbit
            clock = pytest.approx((their.f0, their.f1), rel=1e-13, abs=0)
            same = [x for x in same if (x.af0_s, x.af1) == clock]
        for our in same[:1]:
            orbits = Orbits([our])
            for since_s in (-500.25, 0.0, 1700.5) + (7000.0,) * isinstance(our, KeplerEphemeris):
                position, clock, variance = (rtklib.Arr1Ddouble(n) for n in (3, 1, 1))
                locate(rtklib.timeadd(their.toe, since_s), their, position, clock, variance)
                found = state(orbits, our.satellite, our.toe_gps_s + since_s)
                apart = found.position_ecef_m[0] - [position[i] for i in range(3)]
                both = np.linalg.norm(apart), abs(found.clock_m[0] - LIGHT_MPS * clock[0])
                misses.setdefault(our.satellite // 100, []).extend(both)
    return {system: np.max(values) for system, values in misses.items()}


@pytest.mark.parametrize("t_gps_s", [START, WEEK_END - 100, WEEK_END + 100])
def test_all_five_systems_agree_with_rtklib(tmp_path, t_gps_s):
    write_navigation(tmp_path / "a.nav", [ephemeris(x, t_gps_s) for x in SATELLITES if x != 360])
    misses = misses_from_rtklib_m(tmp_path / "a.nav")
    assert len(misses) == 5
    assert max(misses.values()) < 0.002


@pytest.mark.parametrize(
    ("name", "systems"),
    [
        ("pairs/nagoya_static_1m/mixed.nav", 5),
        ("pairs/hk_car_f9p_f9p/bds.nav", 1),
        ("logs/rinex2_gsi_pair/07590920.05n", 1),
    ],
)
def test_real_ephemerides_agree_with_rtklib(shared_data, name, systems):
    misses = misses_from_rtklib_m(shared_data / name)
    assert len(misses) == systems
    assert np.max(list(misses.values())) < 0.002


@given(st.sampled_from(SATELLITES), st.floats(0, 900), st.floats(-90, 90))
def test_the_polynomial_follows_the_model_and_its_rates(satellite, since_s, offset_s):
    orbit, t_gps_s = ephemeris(satellite), START + since_s
    found = Orbits([orbit]).states(np.array([satellite]), t_gps_s, offset_s)
    dt_s = t_gps_s - orbit.toe_gps_s + offset_s
    before, now, after = np.array(track(orbit, [dt_s - 0.05, dt_s, dt_s + 0.05]))
    np.testing.assert_allclose([*found.position_ecef_m[0], *found.clock_m], now, rtol=0, atol=1e-3)
    rates = [*found.velocity_ecef_mps[0], *found.clock_rate_mps]
    np.testing.assert_allclose(rates, (after - before) / 0.1, rtol=0, atol=1e-4)


def test_a_receivers_clock_error_does_not_move_the_satellites():
    orbits, true = Orbits(map(ephemeris, SATELLITES)), epoch(0.0)
    expected = orbits.at_transmission(true.satellite, START, true.code_m)
    late = orbits.at_transmission(true.satellite, START + 2**-7, true.code_m + LIGHT_MPS * 2**-7)
    np.testing.assert_allclose(late.position_ecef_m, expected.position_ecef_m, rtol=0, atol=1e-5)
    sent = orbits.states(true.satellite, START, -(true.code_m + expected.clock_m) / LIGHT_MPS)
    np.testing.assert_allclose(sent.position_ecef_m, expected.position_ecef_m, rtol=0, atol=1e-5)


@pytest.mark.parametrize(("satellite", "hours"), [(3, 2), (101, 0.5), (204, 4), (311, 6), (403, 2)])
def test_a_stale_ephemeris_gives_no_position(satellite, hours):
    orbit = ephemeris(satellite)
    orbits, limit_gps_s = Orbits([orbit]), orbit.toe_gps_s + 3600 * hours
    assert np.isfinite(state(orbits, satellite, limit_gps_s).clock_m).all()
    assert all(np.isnan(x).all() for x in state(orbits, satellite, limit_gps_s + 120))
    assert np.isnan(state(orbits, satellite, orbit.toe_gps_s + WEEK_S).clock_m).all()


@pytest.mark.parametrize("satellite", [3, 101, 204, 311, 403])
def test_news_of_bad_health_counts_at_once_and_no_older_ephemeris_stands_in(satellite):
    orbits = Orbits([ephemeris(satellite, START - 1500), ephemeris(satellite)])
    assert state(orbits, satellite, START).toe_gps_s == ephemeris(satellite).toe_gps_s
    orbits.add(ephemeris(satellite)._replace(health=32))
    assert np.isnan(state(orbits, satellite, START).position_ecef_m).all()


def test_two_receivers_can_share_an_ephemeris_across_a_change():
    orbits = Orbits([ephemeris(3, START), ephemeris(3, START + 3600)])
    change_gps_s, satellite, code_m = START + 600, np.array([3]), np.array([2.2e7])
    a = orbits.at_transmission(satellite, change_gps_s - 1, code_m)
    assert orbits.at_transmission(satellite, change_gps_s + 1, code_m).toe_gps_s > a.toe_gps_s
    b = orbits.at_transmission(satellite, change_gps_s + 1, code_m, change_gps_s - 1)
    assert b.toe_gps_s == a.toe_gps_s


@given(st.sampled_from([3, 101, 302]), st.integers(1, 21), st.floats())
def test_no_value_in_an_ephemeris_raises_or_sends_a_satellite_to_infinity(satellite, index, value):
    fields = list(ephemeris(satellite))
    index = index if satellite != 101 else 1 + index % 6
    fields[index] = (value,) * 3 if isinstance(fields[index], tuple) else value
    found = state(Orbits([type(ephemeris(satellite))(*fields)]), satellite, START)
    assert not any(np.isinf(x).any() for x in found)


def test_an_impossible_orbit_is_counted_and_displaces_nothing():
    orbits = Orbits([ephemeris(3), ephemeris(3)._replace(sqrt_a=0.0)])
    assert orbits.refused == 1
    assert orbits.ephemeris(3, START) == ephemeris(3)


def test_only_the_latest_ephemerides_are_kept():
    orbits = Orbits(ephemeris(3, START + 86400 * day) for day in range(MAX_EPHEMERIDES + 1))
    assert orbits.ephemeris(3, START) is None
    assert orbits.ephemeris(3, START + 86400)


def test_glonass_channels_come_from_the_ephemerides():
    full = epoch(0.0)
    blank = full._replace(
        wavelength_m=np.where(full.satellite // 100 == 1, np.nan, full.wavelength_m)
    )
    filled = Orbits([ephemeris(101)]).with_wavelengths(blank)
    expected = np.where(full.satellite == 118, np.nan, full.wavelength_m)
    np.testing.assert_array_equal(filled.wavelength_m, expected)
