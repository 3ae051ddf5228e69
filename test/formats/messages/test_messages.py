from math import inf, isnan, nan, pi
from types import SimpleNamespace as Of

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from resilient_localization.core.records import Fix, Quality
from resilient_localization.formats.messages import reading as messages
from resilient_localization.formats.messages.static_transforms import StaticFrames


def header(t=10.5, frame=""):
    sec, nanosec = messages.split_stamp(t)
    return Of(stamp=Of(sec=sec, nanosec=nanosec), frame_id=frame)


def vector(x, y, z):
    return Of(x=x, y=y, z=z)


def navsat(status=0, service=1, variance=1.0):
    place = {"latitude": 1.0, "longitude": 2.0, "altitude": 3.0}
    state = Of(status=status, service=service)
    covariance = np.diag([variance] * 3).ravel()
    return Of(header=header(), status=state, position_covariance=covariance, **place)


def twist(t, x, y=0.0):
    return Of(header=header(t), twist=Of(linear=vector(x, y, 0.0), angular=vector(0.0, 0.0, 0.0)))


def test_a_stamp_that_rounds_up_carries():
    assert messages.split_stamp(9.9999999) == (10, 0)


@pytest.mark.parametrize("variance", [0.0, -1.0, 1e308, inf, nan])
def test_a_covariance_that_says_nothing_is_unknown(variance):
    fix = messages.fix_from(navsat(variance=variance))
    np.testing.assert_equal(fix, Fix(10.5, 1.0, 2.0, 3.0, Quality.SINGLE))


@pytest.mark.parametrize("quality", list(Quality))
def test_every_quality_passes_through_navsatfix(quality):
    assert messages.fix_from(navsat(*messages.navsat_status(quality))).quality == quality


@pytest.mark.parametrize(
    ("status", "sigma_m", "quality"),
    [
        (2, 0.02, Quality.RTK_FIXED),
        (2, 0.3, Quality.RTK_FLOAT),
        (2, 0.0, Quality.DIFFERENTIAL),
        (-1, 0.02, Quality.NO_FIX),
        (-2, 1.0, Quality.UNKNOWN),
    ],
)
def test_another_drivers_fix_is_told_by_its_status_and_covariance(status, sigma_m, quality):
    assert messages.fix_from(navsat(status, 15, sigma_m**2)).quality == quality


@pytest.mark.parametrize(
    ("rate", "force", "variances", "expected"),
    [
        ((1, 2, 3), (4, 5, 6), (-1, 0, 0), (1, 2, 3, 4, 5, 6)),
        ((0, 0, 0), (0, 0, 9.8), (0, 0, 0), (0, 0, 0, 0, 0, 9.8)),
        ((0, 0, 3), (0, 0, 0), (1e6, 1e6, 0.1), (nan, nan, 3, nan, nan, nan)),
        ((0, 0, 0), (0, 0, 0), (-1, 0, 0), (nan,) * 6),
    ],
)
def test_an_imu_axis_is_dropped_only_if_it_is_not_measured(rate, force, variances, expected):
    covariance = np.diag(variances).ravel()
    message = Of(
        header=header(),
        angular_velocity=vector(*rate),
        linear_acceleration=vector(*force),
        angular_velocity_covariance=covariance,
        linear_acceleration_covariance=covariance,
    )
    np.testing.assert_equal(messages.imu_sample(message)[1:], expected)


def test_speed_is_read_from_a_twist_with_or_without_covariance():
    plain = twist(1.0, -2.0)
    np.testing.assert_equal(messages.speed_sample(plain), (1.0, -2.0, nan))
    wrapped = Of(header=plain.header, twist=Of(twist=plain.twist, covariance=[0.01] * 36))
    assert messages.speed_sample(wrapped) == (1.0, -2.0, 0.0)


def test_a_velocity_joins_its_own_fix_in_either_order():
    joiner = messages.VelocityJoiner()
    assert joiner.add_velocity(twist(1.0, 1.0, 2.0)) == []
    assert joiner.add_fix(Fix(1.0, 0, 0))[0].vn_mps == 2.0
    assert joiner.add_fix(Fix(1.1, 0, 0)) == []
    assert joiner.add_velocity(twist(1.1, 3.0))[0].ve_mps == 3.0


def test_a_fix_waits_only_briefly_and_only_while_velocities_come():
    joiner = messages.VelocityJoiner()
    assert len(joiner.add_fix(Fix(0.0, 0, 0))) == 1
    joiner.add_velocity(twist(0.0, 1.0))
    assert joiner.add_fix(Fix(1.0, 0, 0)) == joiner.due(1.2) == joiner.due(1.25) == []
    assert isnan(joiner.due(1.31)[0].ve_mps)
    assert len(joiner.add_fix(Fix(9.0, 0, 0))) == 1


def transforms(*links):
    stamped = []
    for parent, child, position, rpy in links:
        x, y, z, w = Rotation.from_euler("xyz", rpy).as_quat()
        transform = Of(translation=vector(*position), rotation=Of(x=x, y=y, z=z, w=w))
        stamped.append(Of(header=header(frame=parent), child_frame_id=child, transform=transform))
    return Of(transforms=stamped)


def test_a_mounting_is_found_up_and_down_the_tree():
    frames = StaticFrames("base_link")
    frames.add(transforms(("/mast", "imu", (1, 0, 0), (pi / 2, 0, 0))))
    assert frames.imu_mounting(0.0, "imu") is None
    frames.add(
        transforms(
            ("chassis", "mast", (0, 0, 2), (0, 0, pi / 2)),
            ("chassis", "base_link", (1, 0, 0), (0, 0, pi)),
        )
    )
    mounting = frames.imu_mounting(0.0, "/imu")
    np.testing.assert_allclose(mounting[1:], [(1, -1, 2), (pi / 2, 0, -pi / 2)], atol=1e-12)
    assert frames.antenna_mounting(0.0, "base_link").position_body_m == (0, 0, 0)


def test_a_cycle_or_a_transform_that_is_no_number_gives_no_mounting():
    frames, zero = StaticFrames("base_link"), (0, 0, 0)
    frames.add(transforms(("a", "b", zero, zero), ("b", "a", zero, zero)))
    frames.add(transforms(("base_link", "c", (nan, 0, 0), zero)))
    assert frames.imu_mounting(0.0, "a") is frames.imu_mounting(0.0, "c") is None
