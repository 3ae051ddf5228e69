"""One drive, north-east at 5 m/s, as other tools write it."""

import gzip
from math import degrees, isnan, radians

import numpy as np
import pytest

from resilient_localization.core.errors import InputError, LocalizationError
from resilient_localization.core.records import Fix, ImuSample, Quality, SpeedSample
from resilient_localization.formats.inputs import open_inputs
from resilient_localization.formats.tables.drive_folder import write_drive
from resilient_localization.formats.tables.reader import MAX_BLANK_LINES
from resilient_localization.formats.tables.writer import TableWriter

T0, STEPS = 1715938200.0, 40
RATES, FORCES = (0.01, -0.02, 0.3), (0.5, -0.25, 9.75)
VELOCITY, COURSE_DEG = (3.0, 4.0), degrees(np.arctan2(3, 4))


def place(s):
    return round(60 + 4 * s / 111_195, 7), round(10 + 3 * s / 55_597, 7)


def scaled(values, scale, frd=False):
    return [v * scale * (-1 if frd and i else 1) for i, v in enumerate(values)]


def whole(values, scale):
    return [round(v * scale) for v in values]


def ns(s):
    return int(T0) * 10**9 + round(s * 1e9)


def each(form):
    return ",".join(form.replace("#", a).replace("@", str(i)) for i, a in enumerate("xyz"))


def table(folder, name, header, row):
    lines = [header, *(",".join(map(str, row(i / 4))) for i in range(STEPS))]
    (folder / name).write_text("\n".join(lines) + "\n")
    return folder / name


def read(kind, *paths, **values):
    source = open_inputs(paths, values)
    return [r for r in source.records() if type(r) is kind], source


def plain_imu(folder, start_t=T0):
    return table(folder, "imu.csv", "t,gz", lambda s: (start_t + s, 0))


# For each tool: the time of its start, its header, and its row.
IMU_TABLES = {
    "rostopic": (
        T0,
        "%time,field.header.stamp,field.header.frame_id,"
        f"{each('field.angular_velocity.#')},{each('field.linear_acceleration.#')}",
        lambda s: (ns(s + 0.1), ns(s), "imu", *RATES, *FORCES),
    ),
    "rostopic, simulated time and no stamps": (
        2,
        f"%time,field.header.stamp,{each('field.angular_velocity.#')}",
        lambda s: (round((2 + s) * 1e9), 0, *RATES),
    ),
    "bagpy": (
        T0,
        f"Time,header.stamp.secs,header.stamp.nsecs,{each('angular_velocity.#')}",
        lambda s: (T0 + s + 0.1, *divmod(ns(s), 10**9), *RATES),
    ),
    "PlotJuggler": (
        T0,
        f"__time,{each('/imu/data/angular_velocity/#')},{each('/imu/data/linear_acceleration/#')}",
        lambda s: (T0 + s, *RATES, *FORCES),
    ),
    "phyphox": (
        0,
        '"Time (s)",' + each('"Gyroscope # (rad/s)"') + "," + each("Linear Acceleration # (m/s^2)"),
        lambda s: (f"{s:E}", *RATES, 0, 0, 0),
    ),
    "degrees and g": (
        0,
        f"Time (ms),{each('Gyroscope # (deg/s)')},{each('Accelerometer # [g]')}",
        lambda s: (round(s * 1e3), *scaled(RATES, degrees(1)), *scaled(FORCES, 1 / 9.80665)),
    ),
    "units in the names": (
        0,
        f"t_us,{each('g#_dps')}",
        lambda s: (round(s * 1e6), *scaled(RATES, degrees(1))),
    ),
    "a row of units": (0, f"t,{each('g#')}\nms,,,mrad/s", lambda s: (s * 1e3, *RATES[:2], 300)),
    "EuRoC": (
        T0,
        f"#timestamp [ns],{each('w_RS_S_# [rad s^-1]')},{each('a_RS_S_# [m s^-2]')}",
        lambda s: (ns(s), *RATES, *FORCES),
    ),
    "PX4": (
        900,
        f"timestamp,{each('gyro_rad[@]')},{each('accelerometer_m_s2[@]')}",
        lambda s: (round((900 + s) * 1e6), *scaled(RATES, 1, True), *scaled(FORCES, 1, True)),
    ),
    "ArduPilot": (
        900,
        f"TimeUS,I,{each('Gyr#')},{each('Acc#')}\n900000000,1,9,9,9,9,9,9",
        lambda s: (round((900 + s) * 1e6), 0, *scaled(RATES, 1, True), *scaled(FORCES, 1, True)),
    ),
    "MAVLink": (
        9,
        f"time_boot_ms,{each('#acc')},{each('#gyro')}",
        lambda s: (9000 + s * 1e3, *scaled(FORCES, 101.97162, True), *scaled(RATES, 1e3, True)),
    ),
}


@pytest.mark.parametrize("tool", IMU_TABLES)
def test_another_tools_imu_table_is_in_our_units_and_on_our_axes(tmp_path, tool):
    start_t, header, row = IMU_TABLES[tool]
    samples, _ = read(ImuSample, table(tmp_path, "log.csv", header, row))
    forces = FORCES if "acc" in header.lower().replace("linear acc", "") or "a_RS" in header else ()
    expected = [(start_t + i / 4, *RATES, *(forces or [np.nan] * 3)) for i in range(STEPS)]
    np.testing.assert_allclose(samples, expected, rtol=0, atol=1e-5)


# Also the fields of its fixes beside t, lat and lon.
MOVING = {"ve_mps": 3, "vn_mps": 4}
GNSS_TABLES = {
    "rostopic": (
        T0,
        "%time,field.status.status,field.status.service,field.latitude,field.longitude,"
        "field.altitude," + ",".join(f"field.position_covariance{i}" for i in range(9)),
        lambda s: (ns(s), 2, 1, *place(s), 50, *np.diag([1e-4, 4e-4, 9e-4]).ravel()),
        {"alt_m": 50, "quality": 4, "sigma_e_m": 0.01, "sigma_n_m": 0.02, "sigma_u_m": 0.03},
    ),
    "two times": (
        T0,
        "time,timestamp,latitude,longitude",
        lambda s: (f"2024-05-17T18:30:{s:05.2f}", T0 + s, *place(s)),
        {},
    ),
    "phyphox": (
        0,
        "Time (s),Latitude (°),Longitude (°),Height (m),Velocity (m/s),Direction (°),"
        "Horizontal Accuracy (m)",
        lambda s: (s, *place(s), 50, 5, COURSE_DEG, 0.5),
        {"alt_m": 50, "sigma_e_m": 0.5, "sigma_n_m": 0.5} | MOVING,
    ),
    "a speed with no unit that fits": (
        T0,
        "time,lat,lon,bearing,speed,accuracy",
        lambda s: (ns(s), *place(s), COURSE_DEG, 5, "good"),
        MOVING,
    ),
    "a speed with no unit that does not": (
        T0,
        "time,lat,lon,bearing,speed",
        lambda s: (ns(s), *place(s), COURSE_DEG, 5 / 0.5144),
        {},
    ),
    "PX4": (
        900,
        "timestamp,time_utc_usec,lat,lon,alt,alt_ellipsoid,eph,vel_n_m_s,vel_e_m_s,vel_d_m_s,fix_type",
        lambda s: (
            (900 + s) * 1e6,
            ns(s) // 1000,
            *whole(place(s), 1e7),
            9,
            50_000,
            0.5,
            4,
            3,
            1,
            6,
        ),
        {"alt_m": 50, "quality": 4, "sigma_e_m": 0.5, "sigma_n_m": 0.5, "vu_mps": -1} | MOVING,
    ),
    "PX4 in degrees": (
        900,
        "timestamp,timestamp_sample,latitude_deg,longitude_deg,altitude_ellipsoid_m,fix_type",
        lambda s: ((900 + s) * 1e6, 0, *place(s), 50, 1),
        {"alt_m": 50, "quality": 0},
    ),
    "ArduPilot": (
        900,
        "TimeUS,I,Status,NSats,HDop,Lat,Lng,Alt,Spd,GCrs",
        lambda s: ((900 + s) * 1e6, 0, 4, 12, 0.8, *place(s), 50, 5, COURSE_DEG),
        {"alt_m": 50, "quality": 2, "satellites": 12, "hdop": 0.8} | MOVING,
    ),
    "MAVLink": (
        T0,
        "time_usec,fix_type,lat,lon,alt,eph,vel,cog,satellites_visible",
        lambda s: (ns(s) // 1000, 5, *whole(place(s), 1e7), 50_000, 80, 500, COURSE_DEG * 100, 12),
        {"alt_m": 50, "quality": 5, "satellites": 12, "hdop": 0.8} | MOVING,
    ),
    "scaled degrees, and a height in who knows what": (
        T0,
        "t,lat,lon,alt",
        lambda s: (T0 + s, *whole(place(s), 1e7), 5000),
        {},
    ),
}


@pytest.mark.parametrize("tool", GNSS_TABLES)
def test_another_tools_fixes(tmp_path, tool):
    start_t, header, row, fields = GNSS_TABLES[tool]
    fixes, _ = read(Fix, plain_imu(tmp_path, start_t), table(tmp_path, "log.csv", header, row))
    expected = [Fix(start_t + i / 4, *place(i / 4), **fields) for i in range(STEPS)]
    np.testing.assert_allclose(fixes, expected, rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("header", "row", "remedy", "setting"),
    [
        (
            "t,lat,lon",
            lambda s: (T0 + s, *whole(place(s), 1e6)),
            "1e-7",
            "lat=lat:1e-6,lon=lon:1e-6",
        ),
        ("t,B,L", lambda s: (T0 + s, *place(s)), "csv_columns=lat=", "lat=B,lon=L"),
        (
            "t,lat (x),lon",
            lambda s: (T0 + s, -place(s)[0], place(s)[1]),
            "lat=",
            "lat=lat (x):-deg",
        ),
    ],
)
def test_what_is_unclear_names_the_setting_that_settles_it(tmp_path, header, row, remedy, setting):
    plain_imu(tmp_path), table(tmp_path, "gnss.csv", header, row)
    with pytest.raises(InputError, match=remedy):
        read(Fix, tmp_path)
    assert read(Fix, tmp_path, csv_columns=setting)[0][4][1:3] == pytest.approx(place(1), abs=1e-6)


def test_milliseconds_with_no_unit_are_questioned_until_the_unit_is_given(tmp_path):
    table(tmp_path, "imu.csv", "time,gz", lambda s: (int(s * 4), 0))
    assert "millisecond" in read(ImuSample, tmp_path)[1].notices[0].remedy
    table(tmp_path, "imu.csv", "time,gz", lambda s: (int(s * 40), 0))
    with pytest.raises(InputError, match="csv_columns=t="):
        read(ImuSample, tmp_path)
    assert read(ImuSample, tmp_path, csv_columns="imu.t=time:ms")[0][-1].t == 0.39
    for wrong in ("time", "when=time", "t=time:days"):
        with pytest.raises(LocalizationError, match="csv_columns: "):
            read(ImuSample, tmp_path, csv_columns=wrong)


@pytest.mark.parametrize(
    ("codes", "values", "qualities", "warning"),
    [
        ((0, 0), {}, {0}, "every fix was dropped"),
        ((0, 2), {}, {0, 2}, "many fixes were dropped"),
        ((0, 4), {}, {0, 4}, ""),
        ((0, 0), {"status_codes": "ros"}, {1}, ""),
        ((0, -1), {}, {1, 0}, ""),
        ((-1, 4), {}, {-1, 4}, ""),
        ((-1, -1), {}, {-1}, ""),
        ((3, 6), {"status_codes": "mavlink"}, {1, 4}, ""),
    ],
)
def test_whose_codes_a_status_has(tmp_path, codes, values, qualities, warning):
    plain_imu(tmp_path)
    table(tmp_path, "gnss.csv", "t,lat,lon,status", lambda s: (T0 + s, *place(s), codes[s > 5]))
    fixes, source = read(Fix, tmp_path, **values)
    assert {fix.quality for fix in fixes} == qualities
    assert [warning in n.message and "status_codes" in n.remedy for n in source.notices] == (
        [True] * bool(warning)
    )


def test_plotjugglers_table_of_several_topics_is_a_whole_drive(tmp_path):
    header = (
        "__time,/cmd_vel/linear/x,/gps/fix/header/stamp,/gps/fix/latitude,/gps/fix/longitude,"
        "/gps/fix/status/status,/a/angular_velocity/z,/b/angular_velocity/z,/odom/twist/twist/linear/x"
    )

    def row(s):
        fix = ("",) * 4 if s % 1 else (T0 + s - 0.125, *place(s), 0)
        return T0 + s, 9, *fix, *(("", "", 5) if s % 0.5 else (1, 2, ""))

    path = table(tmp_path, "export.csv", header, row)
    with pytest.raises(InputError, match="/a or /b; choose one, as in --set imu_topic=/a"):
        read(Fix, path)
    records = list(open_inputs([path], {"imu_topic": "/b"}).records())
    expected = [Fix(T0 - 0.125, *place(0), quality=Quality.SINGLE), ImuSample(T0, gz=2.0)]
    np.testing.assert_equal(records[:3], [*expected, SpeedSample(T0 + 0.25, 5.0)])
    assert len(records) == STEPS + STEPS // 4


def test_a_phones_one_table_gives_each_fix_once_and_no_wheel_speed(tmp_path):
    header = f"time,{each('gF#')},{each('a#')},{each('w#')},Latitude,Longitude,Speed (m/s)"
    path = table(
        tmp_path, "s.csv", header, lambda s: (s, 0, 0, 1, 0, 0, 0, *RATES, *place(s // 1), 5)
    )
    fixes, source = read(Fix, path)
    assert [fix.t for fix in fixes] == list(range(10))
    assert source.names().keys() == {"imu", "gnss"}
    assert read(ImuSample, path)[0][0] == (0, *RATES, 0, 0, 9.80665)


def test_a_phones_folder_is_a_drive_with_the_accelerometer_that_reads_gravity(tmp_path):
    header = "time,seconds_elapsed,z,y,x"
    gyro = table(tmp_path, "Gyroscope.csv", header, lambda s: (ns(s), s, *RATES[::-1]))
    table(tmp_path, "Accelerometer.csv", header, lambda s: (ns(s), s, 0.1, 0, 0))
    table(tmp_path, "Location.csv", "time,latitude,longitude", lambda s: (ns(s), *place(s)))
    samples, source = read(ImuSample, tmp_path)
    assert isnan(samples[0].az) and "does not read gravity" in source.ignored[-1]
    total = table(tmp_path, "TotalAcceleration.csv", header, lambda s: (ns(s + 0.125), s, 9, 0, s))
    for paths in ([tmp_path], [total, gyro]):
        assert read(ImuSample, *paths)[0][4] == (T0 + 1, *RATES, 0.875, 0, 9)


def test_a_receivers_twist_is_no_speed_table(tmp_path):
    header = "%time,field.twist.linear.x,field.twist.linear.y"
    path = table(tmp_path, "vel.csv", header, lambda s: (ns(s), 5, 0))
    assert read(SpeedSample, plain_imu(tmp_path), path)[0][0][:2] == (T0, 5)
    table(tmp_path, "vel.csv", header, lambda s: (ns(s), *VELOCITY))
    with pytest.raises(InputError, match="sideways"):
        read(SpeedSample, plain_imu(tmp_path), path)


@pytest.mark.parametrize("lose_fraction", [np.floor, np.round])
def test_whole_second_stamps_get_their_fractions_back_from_the_wheels(tmp_path, lose_fraction):
    s = 0.33 + np.arange(200) / 5
    s = s[(s < 20) | (s > 25.5)]
    fine = np.arange(2100) / 50
    north_m = 3 * s - 4 * np.cos(s / 2)
    gnss = {"t": lose_fraction(T0 + s), "lat": 1 + north_m / 111_195, "lon": 1 + 0 * s}
    speed = {"t": T0 + fine, "speed": 1.02 * (3 + 2 * np.sin(fine / 2))}
    write_drive(tmp_path, {"imu": {"t": T0 + fine, "gz": 0 * fine}, "gnss": gnss, "speed": speed})
    fixes, source = read(Fix, tmp_path)
    np.testing.assert_allclose([fix.t - T0 for fix in fixes], s, atol=0.02)
    assert "whole seconds" in source.notices[0].message


def test_an_imus_whole_seconds_are_spread_but_repeats_of_one_fix_are_not(tmp_path):
    table(tmp_path, "imu.csv", "t,gz", lambda s: (T0 + s // 1, radians(s)))
    table(tmp_path, "gnss.csv", "t,lat,lon", lambda s: (T0 + s // 1, *place(s // 1)))
    assert [r.t - T0 for r in read(ImuSample, tmp_path)[0]] == [i / 4 for i in range(STEPS)]
    assert {r.t - T0 for r in read(Fix, tmp_path)[0]} == set(range(10))


@pytest.mark.parametrize("text", ["=1+1", "+cmd|x", "-2+3", "@SUM(1)", " =1", "\t=1"])
def test_text_never_becomes_a_formula(tmp_path, text):
    with TableWriter(tmp_path / "a.csv", {"name": "%s", "edge": "%s"}) as writer:
        writer.add((text, "-7"))
    assert (tmp_path / "a.csv").read_text().replace('"', "") == f"name,edge\n'{text},-7\n"


def test_endless_blank_lines_meet_a_limit(tmp_path):
    text = b"t,gz\n" + b"\n" * (MAX_BLANK_LINES + 1) + b"1,2\n"
    (tmp_path / "imu.csv").write_bytes(text)
    with pytest.raises(InputError, match=r"limit of \d+ lines"):
        read(ImuSample, tmp_path)
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"$GPZDA,,,,\n" + bytes(20_000_000)))
    with pytest.raises(InputError, match="times its size"):
        read(Fix, table(tmp_path, "imu.csv", "t,gz", lambda s: (s, 0)), tmp_path / "a.gz")


def test_what_a_ros_driver_left_at_zero_is_not_measured(tmp_path):
    header = "%time,field.twist.twist.linear.x,field.twist.twist.angular.z"
    path = table(tmp_path, "odom.csv", header, lambda s: (ns(s), 5, 0))
    np.testing.assert_equal(read(SpeedSample, plain_imu(tmp_path), path)[0][0], SpeedSample(T0, 5))


def test_stamps_that_a_spreadsheet_cut_to_a_few_digits_are_named(tmp_path):
    plain_imu(tmp_path)
    table(tmp_path, "gnss.csv", "t,lat,lon", lambda s: (f"{T0 + s:.7E}", *place(s)))
    assert [notice.key for notice in read(Fix, tmp_path)[1].notices] == ["gnss_same_stamps"]
