"""Raw GNSS that the tests make for themselves, and ways to compare it."""

import shutil
import subprocess
from functools import cache

import numpy as np
import pytest

from resilient_localization.core.gnss_records import (
    Epoch,
    GlonassEphemeris,
    KeplerEphemeris,
    System,
    is_geostationary,
    wavelength_m,
)
from resilient_localization.core.gnss_time import (
    BEIDOU_LAG_S,
    calendar_from_seconds,
    gps_from_unix,
    seconds_from_calendar,
    unix_from_gps,
)
from resilient_localization.formats.gnss.files import read_gnss
from resilient_localization.formats.rtcm.writer import RtcmEncoder

START = seconds_from_calendar(2024, 6, 24, 8, 20)
SIGNALS = {0: ("1C", "2L"), 1: ("1C", "2C"), 2: ("1C", "7Q"), 3: ("2I", "7I"), 4: ("1C", "2L")}
SATELLITES = (3, 17, 32, 101, 118, 204, 236, 302, 311, 360, 403)
CHANNELS = {101: 1, 118: -3}


def ephemeris(satellite, t_gps_s=START):
    """Every element is different, and of a realistic size."""
    rng = np.random.default_rng(satellite)

    def some(*sizes):
        return (rng.uniform(0.3, 1, len(sizes)) * rng.choice([-1, 1], len(sizes)) * sizes).tolist()

    if satellite // 100 == System.GLONASS:
        toe = gps_from_unix(900 * round(unix_from_gps(t_gps_s) / 900))
        up, across = np.linalg.qr(rng.normal(size=(3, 2)))[0].T
        velocity = 3950 * across - np.cross([0, 0, 7.29e-5], 2.55e7 * up)
        state = tuple(2.55e7 * up), tuple(velocity), tuple(some(4e-6, 4e-6, 4e-6))
        return GlonassEphemeris(satellite, toe, *some(1e-4, 9e-12), *state, CHANNELS[satellite])
    toe = 3600 * (t_gps_s // 3600) + BEIDOU_LAG_S * (satellite // 100 == System.BEIDOU)
    is_high = is_geostationary(satellite) or satellite // 100 == System.QZSS
    return KeplerEphemeris(
        satellite,
        toe,
        toe,
        *some(5e-4, 9e-12, 1e-17),
        6493.4 if is_high else 5153.6,
        0.075 if satellite // 100 == System.QZSS else rng.uniform(0.001, 0.02),
        *some(3, 5e-9, 3, 8e-9),
        0.08 if is_geostationary(satellite) else 0.96,
        *some(4e-10, 3, 9e-6, 9e-6, 300, 100, 2e-7, 2e-7, 9e-9),
        issue=satellite % 29,
    )


def epoch(since_s, start_gps_s=START, satellites=SATELLITES):
    """Smooth ranges on two bands. G17 slips at 2 s, and E04's second band has no phase."""
    rows = [(x, int(s[0]), ord(s[1])) for x in satellites for s in SIGNALS[x // 100]]
    satellite, band, attribute = np.array(rows).T
    length_m = wavelength_m(satellite, band, [CHANNELS.get(x, np.nan) for x in satellite])
    rate_mps = 700 * np.sin(satellite)
    code_m = 2.1e7 + 3.1e4 * satellite + 1.7 * band + rate_mps * since_s
    phase = code_m / length_m + 11.25 * band + 7 * ((satellite == 17) & (since_s >= 2))
    phase[(satellite == 204) & (band == 7)] = np.nan
    lost = np.isfinite(phase) & ((since_s == 0) | ((satellite == 17) & (since_s == 2)))
    t_gps_s = start_gps_s + since_s
    measured = code_m, phase, -rate_mps / length_m, 30.0 + satellite % 20
    names = unix_from_gps(t_gps_s), t_gps_s, satellite, band, attribute
    return Epoch(*names, *measured, lost, satellite == 32, length_m)


@cache
def session(start_gps_s=START, count=5):
    """Ephemerides, and epochs a second apart."""
    orbits = [ephemeris(x, start_gps_s) for x in SATELLITES]
    return orbits, [epoch(float(i), start_gps_s) for i in range(count)]


def as_rtcm(records):
    return b"".join(map(RtcmEncoder().encode, records))


def epochs_of(records):
    return [x for x in records if isinstance(x, Epoch)]


def orbits_of(records):
    return [x for x in records if isinstance(x, KeplerEphemeris | GlonassEphemeris)]


def assert_same_epochs(found, expected, tolerance=1e-3, but=()):
    assert len(found) == len(expected) > 0
    for one, other in zip(found, expected, strict=True):
        for name in set(Epoch._fields) - set(but):
            a, b = (np.asarray(getattr(x, name), float) for x in (one, other))
            limit = {"t": 1e-6, "t_gps_s": 1e-6, "wavelength_m": 1e-12}.get(name, tolerance)
            np.testing.assert_allclose(a, b, rtol=0, atol=limit, err_msg=name)


def assert_same_orbits(found, expected, but=()):
    """As closely as RINEX prints them."""
    assert len(found) == len(expected) > 0
    for one, other in zip(sorted(found), sorted(expected), strict=True):
        for name in set(other._fields) - set(but):
            a, b = getattr(one, name), getattr(other, name)
            np.testing.assert_allclose(a, b, rtol=2e-11, err_msg=f"{other.satellite} {name}")


def converted_by_rtklib(path, kind, near_gps_s, folder):
    """What RTKLIB's own decoder finds in a binary file, by way of RINEX."""
    if not shutil.which("convbin"):
        pytest.skip("RTKLIB's convbin is not installed")
    year, month, day, hour, minute, _ = calendar_from_seconds(near_gps_s)
    near = [f"{year}/{month}/{day}", f"{hour}:{minute}:0"]
    outputs = folder / "rtklib.obs", folder / "rtklib.nav"
    options = ["-r", kind, "-tr", *near, "-v", "3.04", "-od", "-os", "-oi", "-f", "5"]
    command = ["convbin", *options, "-o", outputs[0], "-n", outputs[1], path]
    subprocess.run(command, check=True, capture_output=True)
    return [record for output in outputs if output.exists() for record in read_gnss(output)]
