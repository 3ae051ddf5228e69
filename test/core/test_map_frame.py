from math import nan, radians

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from resilient_localization.core.geodesy import enu_axes_ecef
from resilient_localization.core.map_frame import MapFrame, base_in_odom
from resilient_localization.core.records import Datum, LocalOdometry, Pose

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
