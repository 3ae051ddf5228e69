"""Each Jacobian against the difference of its own function."""

import numpy as np
import pytest

from resilient_localization import Calibration, Fix, HeadingSample
from resilient_localization.core.records import Increment
from resilient_localization.fusion.filter import state
from resilient_localization.fusion.filter.measurements.heading import Heading
from resilient_localization.fusion.filter.measurements.no_sliding import NoSliding
from resilient_localization.fusion.filter.measurements.velocity import Velocity
from resilient_localization.fusion.filter.measurements.wheels import Wheels
from resilient_localization.fusion.filter.step import summed
from resilient_localization.fusion.filter.track import Track

NAN = float("nan")
SENSORS = {
    "six axes": ((0.03, -0.05, 0.3), (0.8, 1.5, 9.7)),
    "yaw gyro and forward accelerometer": ((NAN, NAN, 0.3), (0.8, NAN, NAN)),
    "yaw gyro": ((NAN, NAN, 0.3), (NAN, NAN, NAN)),
    "wheels alone": ((NAN, NAN, NAN), (NAN, NAN, NAN)),
}


def moving(sensors, seed):
    rate, force = SENSORS[sensors]
    quiet = (0.0, 0.0, 0.0)
    increments = [
        Increment(0.05 * k, 0.05, rate, force, 5.0, 0.3, quiet, quiet) for k in (1, 2, 3, 4)
    ]
    track = Track(0.0, (0.0, 0.0, 9.8), Calibration())
    sigmas = np.minimum(np.sqrt(state.START_VARIANCES), 0.5)
    track.x += 0.5 * sigmas * np.random.default_rng(seed).standard_normal(state.SIZE)
    track.x[state.VELOCITY], track.x[state.YAW] = 5.0, 0.7 * seed - 1
    return track, summed(increments, 0.0, 0.2, 0.25)


def differences(track, function):
    columns = []
    for change in np.eye(state.SIZE) * 1e-6:
        other = track.copy()
        other.x = track.x + change
        columns.append((function(other) - function(track.copy())) / 1e-6)
    return np.array(columns).T


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("sensors", SENSORS)
def test_the_step(sensors, seed):
    track, step = moving(sensors, seed)

    def moved(each):
        each.advance(step)
        return each.x

    expected = differences(track, moved)
    track.advance(step)
    if sensors != "six axes":  # these have no say in a step that no accelerometer measures
        expected[: state.NAVIGATION, [state.MOUNT_PITCH, state.MOUNT_YAW]] = 0.0
    assert track.move == pytest.approx(expected, rel=0.05, abs=0.05)
    assert np.linalg.eigvalsh(track.cov).min() > -1e-12


@pytest.mark.parametrize("seed", range(3))
def test_the_measurements(seed):
    track, step = moving("six axes", seed)
    track.advance(step)
    fix, heading = (
        Fix(0.2, 0.0, 0.0, ve_mps=3.0, vn_mps=4.0),
        HeadingSample(0.2, track.heading()[0]),
    )
    for each in (Wheels(step), NoSliding(step), Velocity(fix, 1.0), Heading(heading, 1.0, 0.0)):
        rows = each.innovation(track).rows

        def expected(other, each=each):
            value = each.innovation(other).value
            return -np.array((value.real, value.imag))

        # Products of two small angles with the speed are left out.
        assert rows == pytest.approx(differences(track, expected)[: len(rows)], rel=0.1, abs=0.6)
