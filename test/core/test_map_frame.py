from math import nan, radians

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from resilient_localization.core.geodesy import enu_axes_ecef
from resilient_localization.core.map_frame import MapFrame, base_in_odom
from resilient_localization.core.records import Datum, LocalOdometry, Pose
from resilient_localization.core.utm import utm_place

ZERO = (0.0, 0.0, 0.0)
datums = st.builds(Datum, st.just(0.0), st.floats(-85, 85), st.floats(-180, 180), st.floats(0, 4e3))
places = st.tuples(st.floats(-3e4, 3e4), st.floats(-3e4, 3e4), st.floats(-300, 300))
angles = st.tuples(st.floats(-0.5, 0.5), st.floats(-0.5, 0.5), st.floats(-3.1, 3.1))


def pose_at(geodetic, rpy_rad, odometry=None):
    return Pose(0.0, True, *geodetic, rpy_rad, 0.0, ZERO, 0.0, 0.0, 1.0, True, 1.0, 0.0, odometry)


@given(datums, places, angles, places, angles, st.booleans())
def test_the_two_transforms_compose_to_the_pose(datum, place, rpy, odom_place, odom_rpy, flat):
    frame = MapFrame(datum, flat)
    odometry = LocalOdometry(0.0, odom_place, odom_rpy, 0.0, ZERO, ZERO, ZERO, 0.0, 0.0)
    base = frame.base_in_map(pose_at(frame.geodetic(place), rpy, odometry))
    odom, local = frame.odom_in_map(base, odometry), base_in_odom(odometry, flat)
    turn = Rotation.from_quat(odom.rotation)
    expected_m = (*place[:2], 0.0) if flat else place
    assert odom.position_m + turn.apply(local.position_m) == pytest.approx(expected_m, abs=1e-4)
    left = (turn * Rotation.from_quat(local.rotation)).inv() * Rotation.from_quat(base.rotation)
    assert left.magnitude() < 1e-9
    assert not flat or (odom.position_m[2], *odom.rotation[:2]) == ZERO


@given(datums, places, angles)
def test_the_orientation_allows_for_the_earth_s_curve(datum, place, rpy):
    frame = MapFrame(datum)
    lat_deg, lon_deg, alt_m = frame.geodetic(place)
    axes = enu_axes_ecef(datum.lat_deg, datum.lon_deg) @ enu_axes_ecef(lat_deg, lon_deg).T
    found = Rotation.from_quat(frame.base_in_map(pose_at((lat_deg, lon_deg, alt_m), rpy)).rotation)
    expected = axes @ Rotation.from_euler("xyz", rpy).as_matrix()
    np.testing.assert_allclose(found.as_matrix(), expected, atol=1e-9)


def test_a_goal_with_no_height_lands_where_the_vehicle_would():
    datum = Datum(0.0, 40.0, -105.0, 1600.0)
    vehicle_m = MapFrame(datum).position_m(40.01, -105.0, 1600.0)
    assert vehicle_m[1] == pytest.approx(radians(0.01) * 6363400, abs=0.1)
    assert MapFrame(datum).position_m(40.01, -105.0, nan) == vehicle_m
    assert MapFrame(datum, flat=True).position_m(40.01, -105.0, 0.0) == (*vehicle_m[:2], 0.0)


@given(datums, st.booleans(), st.floats(-3.1, 3.1))
def test_a_turned_map_turns_places_headings_and_covariances_alike(datum, flat, yaw_rad):
    plain, turned = MapFrame(datum, flat), MapFrame(datum, flat, yaw_rad)
    to_turned = Rotation.from_euler("z", -yaw_rad).as_matrix()
    pose = pose_at(plain.geodetic((30.0, 40.0, 0.0)), (0.0, 0.0, 0.5))
    pose = pose._replace(var_enu_m2=(4.0, 1.0, 9.0), cov_en_m2=0.5)
    base = turned.base_in_map(pose)
    assert base.position_m == pytest.approx(to_turned @ (30, 40, 0), abs=1e-5)
    assert plain.position_m(*turned.geodetic(base.position_m)) == pytest.approx(
        (30, 40, 0), abs=1e-5
    )
    forward = Rotation.from_quat(base.rotation).apply((1, 0, 0))
    assert forward == pytest.approx(to_turned @ (np.cos(0.5), np.sin(0.5), 0), abs=1e-3)
    expected, found = (
        to_turned[:2, :2] @ [[4, 0.5], [0.5, 1]] @ to_turned[:2, :2].T,
        turned.on_map_axes(pose),
    )
    assert (*found.var_enu_m2[:2], found.cov_en_m2) == pytest.approx(
        (*np.diag(expected), expected[0, 1])
    )


@pytest.mark.parametrize(
    ("place", "zone", "expected"),
    [  # as PROJ gives them; the last three are Norway's and Svalbard's zones, and the date line
        ((36.4, 140.5), "54N", (455164.6880, 4028431.8777, -0.00517864)),
        ((-33.9, 18.4), "34S", (259583.2217, 6245888.0454, 0.02532181)),
        ((60.4, 5.3), "32N", (296191.5470, 6701684.4751, -0.05616867)),
        ((78.9, 11.9), "33N", (433404.0923, 8760581.5817, -0.05309496)),
        ((0.0, 180.0), "1N", (166021.4431, 0.0, 0.0)),
    ],
)
@pytest.mark.parametrize("yaw_rad", [0.0, 1.0])
def test_the_utm_frame_is_right_but_for_the_grid_s_scale(place, zone, expected, yaw_rad):
    datum = utm_place(*place)
    assert datum.zone == zone
    assert datum[1:3] == pytest.approx(expected[:2], abs=1e-3)
    assert datum.convergence_rad == pytest.approx(expected[2], abs=1e-7)
    frame = MapFrame(Datum(0.0, *place, 50.0), yaw_rad=yaw_rad)
    origin_m, rotation = frame.utm_in_map(datum)
    near = (place[0] + 5e-4, place[1] + 5e-4, 53.0)  # under 80 m away
    in_map_m = Rotation.from_quat(rotation).apply((*utm_place(*near[:2])[1:3], 53.0)) + origin_m
    assert in_map_m == pytest.approx(frame.position_m(*near), abs=0.08)
