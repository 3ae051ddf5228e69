import json
import re
from functools import cache
from math import isnan, radians

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from screen_samples import changed, holding, only, parked, raised, screened, shifted

from resilient_localization.core.records import (
    Fix,
    ImuMounting,
    ImuSample,
    Notice,
    Pose,
    Restart,
    SpeedSample,
)
from resilient_localization.pipeline import Localizer
from resilient_localization.settings.localizer import Settings
from resilient_localization.simulation.drive import START_T, Scenario, simulate
from resilient_localization.simulation.faults import random_faults
from resilient_localization.simulation.route import (
    Route,
    park,
    random_route,
    reverse,
    straight,
    turn,
)
from resilient_localization.simulation.scenarios import SCENARIOS
from resilient_localization.simulation.sensors import Imu

LAP = (straight(7, 10), turn(7, 5, 90), straight(6, 9), turn(7, 4, -120))


@cache
def drive(rpy_deg=(0, 0, 0)):
    return simulate(Scenario(Route((park(3), *LAP * 2)), imu=Imu(rate_hz=50, rpy_deg=rpy_deg)))


def without_mounting(rpy_deg):
    return [r for r in drive(rpy_deg).records if not isinstance(r, ImuMounting)]


def scaled(records, gyro=1.0, accel=1.0, speed=1.0):
    factors = (1.0, *[gyro] * 3, *[accel] * 3)
    records = changed(records, ImuSample, lambda r: ImuSample(*map(float.__mul__, r, factors)))
    return changed(records, SpeedSample, lambda r: r._replace(speed_mps=speed * r.speed_mps))


def cure(notice):
    """The setting that a notice names, as a user would copy it."""
    name, value = re.search(r"[Ss]et (\w+) to (\[.*?\]|-?\d+(?:\.\d+)?)", notice.remedy).groups()
    value = json.loads(value)
    return {name: tuple(map(float, value)) if isinstance(value, list) else float(value)}


def localized(records, **settings):
    localizer = Localizer(Settings(**settings))
    outputs = [out for record in records for out in localizer.add(record)] + localizer.finish()
    poses = [(p.lat_deg, p.lon_deg, *p.rpy_rad, p.hpl_m) for p in only(Pose, outputs) if p.located]
    assert np.isfinite(poses).all()
    return outputs


@pytest.mark.parametrize(
    ("rpy_deg", "words"),
    [
        ((180, 0, 0), "upside down"),
        ((180, 0, 180), "upside down"),
        ((90, 0, -90), "on its side"),
        ((-90, 0, 0), "on its side"),
        ((0, 90, 0), "on its side"),
        ((0, -90, 90), "on its side"),
        ((0, 0, 180), "backward"),
        ((0, 0, 90), "not face forward"),
        ((0, 55, 0), "tilted"),
    ],
)
def test_an_unknown_mounting_is_named_with_its_angles(rpy_deg, words):
    (notice,) = holding(screened(without_mounting(rpy_deg))).values()
    assert words in notice.message
    assert "guess" not in notice.remedy
    named, true = Rotation.from_euler("xyz", [cure(notice)["imu_rpy_deg"], rpy_deg], degrees=True)
    assert (named * true.inv()).magnitude() < radians(6 if words == "tilted" else 0.01)
    assert not raised(screened(without_mounting(rpy_deg), **cure(notice)))
    assert not raised(screened(drive(rpy_deg).records))


def test_a_wrong_mounting_is_corrected_as_a_whole():
    outputs = screened(without_mounting((90, 0, -90)), imu_rpy_deg=(180.0, 0.0, 0.0))
    assert cure(holding(outputs)["imu_mounting"]) == {"imu_rpy_deg": (90, 0, -90)}


def test_a_late_transform_ends_the_notice_and_frees_the_accelerometer():
    mounting, *records = drive((180, 0, 0)).records
    outputs = screened([*records[:600], mounting, *records[600:]])
    assert "guess" in raised(outputs)["imu_mounting"].remedy
    assert not holding(outputs)
    late = outputs.index(mounting)
    assert all(isnan(r.az) for r in only(ImuSample, outputs[:late]))
    assert not any(isnan(r.az) for r in only(ImuSample, outputs[late:]))


@pytest.mark.parametrize(
    ("sensor", "factor", "words"),
    [
        ("gyro", -1.0, "wrong sign"),
        ("gyro", 57.29578, "deg/s"),
        ("gyro", -57.29578, "deg/s"),
        ("accel", 1 / 9.80665, "in g"),
        ("accel", -1.0, "wrong sign"),
        ("speed", 3.6, "km/h"),
        ("speed", 2.236936, "mph"),
        ("speed", -1.0, "wrong sign"),
        ("speed", -3.6, "km/h"),
    ],
)
def test_a_wrong_unit_or_sign_is_named_with_the_scale_that_cures_it(sensor, factor, words):
    records = scaled(drive().records, **{sensor: factor})
    (notice,) = holding(screened(records)).values()
    assert words in notice.message
    assert cure(notice) == {f"{sensor}_scale": pytest.approx(1 / factor, rel=1e-4)}
    assert not raised(screened(records, **cure(notice)))


@pytest.mark.parametrize(("sensor", "factor"), [("gyro", -1.0), ("gyro", 57.3), ("speed", 3.6)])
def test_without_gnss_the_accelerometer_is_the_witness(sensor, factor):
    records = [r for r in scaled(drive().records, **{sensor: factor}) if not isinstance(r, Fix)]
    assert list(holding(screened(records))) == [f"{sensor}_unit"]


def test_a_gyro_that_is_not_filled_in_is_named_once_the_vehicle_has_turned():
    notice = holding(screened(scaled(drive().records, gyro=0.0)))["gyro_unit"]
    assert "exactly 0" in notice.message
    assert notice.t > START_T + 10  # the first turn starts here


def test_an_accelerometer_without_gravity_is_named_and_left_out_from_the_first_sample():
    records = changed(drive().records, ImuSample, lambda r: r._replace(az=r.az - 9.81))
    outputs = screened(records)
    (notice,) = raised(outputs).values()
    assert "no gravity" in notice.message
    assert all(isnan(r.ax) and not isnan(r.gz) for r in only(ImuSample, outputs))
    assert not raised(screened(records, **cure(notice)))


def test_an_imu_ahead_in_a_log_sorted_by_stamp_is_named_from_the_motion():
    records = sorted(shifted(drive().records, ImuSample, 3.0), key=lambda r: r.t)
    (notice,) = raised(screened(records)).values()
    assert "3.0 s ahead" in notice.message


@pytest.mark.parametrize("force", [(-9.0, 0.0, 9.8), (0.0, 8.0, 9.8), (4.9, 0.0, 8.5)])
def test_hard_braking_cornering_and_a_steep_hill_are_no_faults(force):
    records = changed(parked(20), ImuSample, lambda r: ImuSample(*r[:4], *force))
    outputs = screened(records)
    assert not raised(outputs)
    assert not any(isnan(r.ax) for r in only(ImuSample, outputs))


def test_real_reversing_is_no_fault():
    route = Route((park(2), *(reverse(12, 6, 20), reverse(6, 2, -20)) * 6))
    assert not raised(screened(simulate(Scenario(route, imu=Imu(rate_hz=25))).records))


@pytest.mark.parametrize("name", SCENARIOS)
def test_no_false_alarm_in_the_scenarios(name):
    assert set(raised(screened(simulate(SCENARIOS[name], seed=3).records))) <= {"gnss_silent"}


@pytest.mark.parametrize("seed", [*range(8), 55])
def test_no_false_alarm_on_random_drives_with_faults_and_a_cheap_gyro(seed):
    route = random_route(seed, (4, 1, 12, 33)[(seed + 1) % 4], 160)
    imu = Imu(rate_hz=10, gyro_bias_dps=(0.3, -0.2, 3.0), vibration_mps2=0.4)
    faults = random_faults(seed, 10, 150)
    records = simulate(SCENARIOS["dump_truck"], seed, route=route, imu=imu, faults=faults).records
    assert set(raised(screened(records))) <= {"gnss_silent"}


def real_records(folder):
    records = []
    for name, kind, columns in (
        ("imu", ImuSample, ImuSample._fields),
        ("speed", SpeedSample, ("t", "speed")),
        ("gnss", Fix, ("t", "lat", "lon")),
    ):
        if (folder / f"{name}.csv").exists():
            table = np.genfromtxt(folder / f"{name}.csv", delimiter=",", names=True)
            values = [table[c] if c in table.dtype.names else table["t"] * np.nan for c in columns]
            records += [kind(*row) for row in np.column_stack(values).tolist()]
    return sorted(records, key=lambda record: record.t)


def test_no_false_alarm_on_real_drives(shared_data):
    folders = sorted((shared_data / "drives").iterdir())
    assert folders
    for folder in folders:
        keys = {notice.key for notice in only(Notice, screened(real_records(folder)))}
        assert keys <= {"all_silent"}, (folder.name, keys)  # some have real holes


def test_the_real_husky_is_told_its_mounting(shared_data):
    def on_its_side(r):
        return ImuSample(r.t, -r.gy, r.gz, -r.gx, -r.ay, r.az, -r.ax)

    records = real_records(shared_data / "drives" / "husky_cambridge")
    notice = holding(screened(changed(records, ImuSample, on_its_side)))["imu_mounting"]
    assert cure(notice) == {"imu_rpy_deg": (90, 0, -90)}


BAD_DAYS = {
    "accelerometer_unit": lambda records: scaled(records, accel=1 / 9.81),
    "imu_clock": lambda records: shifted(records, ImuSample, 3.0),
    "imu_unstamped": lambda records: changed(records, ImuSample, lambda r: r._replace(t=0.0)),
    "speed_silent": lambda rs: [r for r in rs if type(r) is not SpeedSample or r.t < START_T + 20],
    "all_silent": lambda records: [r for r in records if not 10 < r.t - START_T < 40],
}


@pytest.mark.parametrize("key", BAD_DAYS)
def test_the_localizer_names_a_bad_day_and_ends_on_the_track(key):
    outputs = localized(BAD_DAYS[key](drive().records))
    assert key in raised(outputs)
    assert drive().errors(outputs).between(50).rms_m < 0.5


def test_the_localizer_is_right_once_the_named_mounting_is_set():
    records = without_mounting((90, 0, -90))
    setting = cure(holding(localized(records))["imu_mounting"])
    assert drive().errors(localized(records, **setting)).between(15).rms_m < 0.1


def test_the_localizer_gives_the_same_track_in_each_loop_of_a_bag():
    outputs = localized(drive().records * 2)
    (restart,) = only(Restart, outputs)
    index = outputs.index(restart)
    first, second = drive().errors(outputs[:index]), drive().errors(outputs[index:])
    assert second.enu_m == pytest.approx(first.enu_m, abs=1e-6)
