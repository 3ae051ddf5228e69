"""A simulated robot steers to GPS waypoints on `fromLL`, `hpl`, `trusted` and /tf alone.

Its controller is the recipe of docs/on_your_robot.md. The localizer is a process of its own.
"""

import cmath
import signal
import time
from bisect import bisect_left

import numpy as np
import pytest
from ros_rig import stamp

pytest.importorskip("rclpy")
pytest.importorskip("robot_localization.srv")

from robot_localization.srv import FromLL
from std_msgs.msg import Bool, Float64
from tf2_msgs.msg import TFMessage

from resilient_localization.core.geodesy import LocalFrame
from resilient_localization.core.records import Fix, HeadingSample, ImuSample, Quality, SpeedSample
from resilient_localization.formats.state import load_state

SITE = LocalFrame(48.1, 11.6, 520.0)
WAYPOINTS_M = (10 + 3j, 12 + 14j, 0 + 12j, -2 + 2j)  # east and north; the robot faces away
START_YAW_RAD = 2.8
TICK_S = 0.025
ALERT_LIMIT_M = 1.0
CREEP_MPS, CRUISE_MPS, ARRIVED_M = 0.3, 1.0, 0.3


class Robot:
    """A differential drive with a biased gyro, wheels 1 % too large, RTK, and perhaps a heading."""

    def __init__(self, sensors, has_heading):
        self._sensors, self._has_heading = sensors, has_heading
        self._noise = np.random.default_rng(0).normal
        self.ticks, self.clock_t = 0, 1.75e9
        self.place_m, self.yaw_rad, self.speed_mps, self._rate_rps = 0j, START_YAW_RAD, 0.0, 0.0
        self.fix_error_m = 0j  # None in an outage
        self.stamps, self.places_m = [], []  # since the clock's last step

    def step_clock(self, step_s):
        self.clock_t += step_s
        self.stamps, self.places_m = [], []

    def move(self, speed_mps, rate_rps):
        forward_mps2 = float(np.clip((speed_mps - self.speed_mps) / 0.2, -1, 1))
        self.speed_mps += forward_mps2 * TICK_S
        self._rate_rps += (rate_rps - self._rate_rps) / 0.2 * TICK_S
        self.yaw_rad += self._rate_rps * TICK_S
        self.place_m += cmath.rect(self.speed_mps * TICK_S, self.yaw_rad)
        self.ticks += 1
        t, noise, send = self.clock_t + self.ticks * TICK_S, self._noise, self._sensors.send
        self.stamps.append(t)
        self.places_m.append(self.place_m)
        if self.ticks % 2 == 0:
            send(SpeedSample(t, round(self.speed_mps * (1.01 + noise(0, 0.005)), 3)))
        if self.ticks % 8 == 0 and self.fix_error_m is not None:
            seen_m = self.place_m + self.fix_error_m + complex(*noise(0, 0.015, 2))
            place = map(float, SITE.to_geodetic((seen_m.real, seen_m.imag, noise(0, 0.03))))
            send(Fix(t, *place, Quality.RTK_FIXED, 20, 0.8, 0.015, 0.015, 0.03))
            if self._has_heading:
                send(HeadingSample(t, self.yaw_rad + noise(0, 0.005), 0.005))
        rates = noise((0.001, -0.002, self._rate_rps + 0.003), 0.002)
        forces = noise((forward_mps2, self.speed_mps * self._rate_rps, 9.81), 0.05)
        send(ImuSample(t, *rates.tolist(), *forces.tolist()))


class Navigator:
    """Knows only what the localizer publishes."""

    def __init__(self, rig):
        self.forget()
        rig.node.create_subscription(TFMessage, "/tf", self._on_transforms, 100)
        rig.node.create_subscription(Bool, "trusted", self._on_trusted, 100)
        rig.node.create_subscription(Float64, "hpl", self._on_hpl, 100)

    def forget(self):
        self.is_trusted, self.hpl_m, self.stamp = False, np.inf, None
        self.odom = self.pose = self._creep_yaw_rad = None  # each pose is a place and a heading
        self.trusted_poses = []

    def command(self, goal_m):
        """Speed and yaw rate."""
        if self.is_trusted and self.pose:
            self._creep_yaw_rad = None
            turn_rad = cmath.phase((goal_m - self.pose[0]) / self.pose[1])
            speed_mps = min(CRUISE_MPS, abs(goal_m - self.pose[0])) * max(np.cos(turn_rad), 0) ** 2
            return speed_mps, float(np.clip(1.5 * turn_rad, -0.8, 0.8))
        if self.hpl_m < ALERT_LIMIT_M and self.odom:  # only the heading is missing
            if self._creep_yaw_rad is None:
                self._creep_yaw_rad = cmath.phase(self.odom[1])
            return CREEP_MPS, -cmath.phase(self.odom[1] / cmath.rect(1, self._creep_yaw_rad))
        return 0.0, 0.0

    def _on_trusted(self, message):
        self.is_trusted = message.data

    def _on_hpl(self, message):
        self.hpl_m = message.data

    def _on_transforms(self, message):
        links = {}
        for link in message.transforms:
            shift, q = link.transform.translation, link.transform.rotation
            links[link.header.frame_id] = (complex(shift.x, shift.y), complex(q.w, q.z) ** 2)
        self.odom, self.stamp, self.pose = links["odom"], stamp(link), None
        if "map" in links:
            shift_m, turn = links["map"]
            self.pose = (shift_m + turn * self.odom[0], turn * self.odom[1])
            if self.is_trusted:
                self.trusted_poses.append((self.stamp, self.pose[0]))


class Mission:
    def __init__(self, rig, has_heading):
        self._rig, self._file = rig, rig.folder / "state.yaml"
        self.navigator, self.robot = Navigator(rig), Robot(rig.sensors(), has_heading)
        self.errors_m, self.crept_m, self._datum_m = [], 0.0, None
        self._start()
        self.wait(3.0)
        self.goals_m = [self._from_ll(place_m) for place_m in WAYPOINTS_M]
        self._datum_m = -self._from_ll(0j)

    def drive_to(self, index, events=()):
        """Each event is a time since setting off, and a function."""
        navigator, robot, goal_m = self.navigator, self.robot, self.goals_m[index]
        events = dict(events)
        for tick in range(round(60 / TICK_S)):
            events.pop(round(tick * TICK_S, 3), lambda: None)()
            if (
                navigator.is_trusted
                and navigator.pose
                and abs(goal_m - navigator.pose[0]) < ARRIVED_M
            ):
                assert not events
                assert abs(robot.place_m - WAYPOINTS_M[index]) < ARRIVED_M + 0.2
                return
            self._tick(*navigator.command(goal_m))
            self.crept_m += robot.speed_mps * TICK_S * (navigator.pose is None)
        pytest.fail(f"waypoint {index} was not reached: {self._rig.status('localizer')}")

    def wait(self, duration_s):
        for _ in range(round(duration_s / TICK_S)):
            self._tick(0.0, 0.0)

    def step_clock(self, step_s):
        self._rig.until(lambda: self.navigator.stamp > self.robot.stamps[-4])
        self._score()
        self.robot.step_clock(step_s)

    def cut_the_power(self):
        self._rig.until(lambda: load_state(self._file).pose, "for the parked pose to be saved")
        self._process.interrupt(signal.SIGKILL)
        self._rig.processes.remove(self._process)
        self.robot.step_clock(20.0)
        self.robot.fix_error_m = None  # the receiver takes longer to start
        self._start()

    def _start(self):
        rig = self._rig
        settings = {"wait_for_heading": True, "two_d_mode": True, "state_file": str(self._file)}
        # Under another name, as the graph goes on listing a node that was killed.
        name = f"localizer_{self.robot.ticks}"
        self._process = rig.start("localizer", "-r", f"__node:={name}", **settings)
        rig.connect(name)
        self.navigator.forget()
        while self.navigator.stamp is None:  # the robot's sensors do not wait for the first answer
            assert len(self.robot.stamps) < 10 / TICK_S, self._process.log
            self.robot.move(0.0, 0.0)
            end_s = time.monotonic() + TICK_S
            rig.until(lambda end_s=end_s: time.monotonic() > end_s)

    def _from_ll(self, place_m):
        request, place = FromLL.Request(), SITE.to_geodetic((place_m.real, place_m.imag, 0))
        request.ll_point.latitude, request.ll_point.longitude = map(float, place[:2])
        point = self._rig.call(FromLL, "fromLL", request).map_point
        return complex(point.x, point.y)

    def _tick(self, speed_mps, rate_rps):
        """Time runs as fast as the localizer keeps up, with at most 0.2 s of data on its way."""
        navigator, robot = self.navigator, self.robot
        robot.move(speed_mps, rate_rps)
        if len(robot.stamps) > 30:
            self._rig.until(
                lambda: navigator.stamp and abs(robot.stamps[-1] - navigator.stamp) < 0.2
            )
            self._score()

    def _score(self):
        poses, self.navigator.trusted_poses = self.navigator.trusted_poses, []
        for t, place_m in poses if self._datum_m is not None else ():
            if self.robot.stamps[0] <= t <= self.robot.stamps[-1] + 1e-3:
                true_m = self.robot.places_m[bisect_left(self.robot.stamps, t - 1e-3)]
                self.errors_m.append(abs(place_m + self._datum_m - true_m))


@pytest.mark.parametrize(("has_heading", "step_s"), [(True, 3600.0), (False, -100.0)])
def test_it_reaches_each_waypoint_and_is_never_trusted_while_wrong(rig, has_heading, step_s):
    mission = Mission(rig, has_heading)
    robot, navigator = mission.robot, mission.navigator

    def fixes(error_m):
        return lambda: setattr(robot, "fix_error_m", error_m)

    if has_heading:
        rig.until(lambda: mission.wait(0.1) or navigator.is_trusted, "to be trusted while parked")
    mission.drive_to(0)
    assert mission.crept_m == 0 if has_heading else 0 < mission.crept_m < 2
    mission.drive_to(1, [(2.0, fixes(None)), (10.0, fixes(0j))])
    wrong = [(1.0, fixes(25j)), (1.4, fixes(0j)), (3.0, fixes(3 - 2j)), (8.0, fixes(0j))]
    mission.drive_to(2, [*wrong, (10.0, lambda: mission.step_clock(step_s))])
    mission.wait(3.0)
    mission.cut_the_power()
    parked_ticks = robot.ticks
    mission.wait(1.0)
    rig.until(lambda: navigator.is_trusted or mission.wait(TICK_S), "to be trusted after a restart")
    assert (robot.ticks - parked_ticks) * TICK_S < 15
    mission.drive_to(3, [(2.0, fixes(0j))])
    assert len(mission.errors_m) > 500
    assert max(mission.errors_m) < ALERT_LIMIT_M
    print(
        f"crept {mission.crept_m:.2f} m; largest error while trusted {max(mission.errors_m):.2f} m"
    )
