"""Short simulated drives, and what the localizer makes of them."""

from dataclasses import replace

import numpy as np

from resilient_localization import JudgedFix, Localizer, Notice, Pose, Reset, Settings
from resilient_localization.simulation.drive import START_T, Scenario, simulate
from resilient_localization.simulation.route import Route, park, straight, turn
from resilient_localization.simulation.scenarios import SLOW_ROBOT
from resilient_localization.simulation.sensors import Imu

IMU = Imu(rate_hz=50)
YAW_GYRO = replace(IMU, axes=("gz",))
LAP = (straight(10, 9), turn(8, 7, 90), straight(6, 10), turn(8, 6, -70))


def laps(count, parked_s=4):
    return Route((*([park(parked_s)] if parked_s else []), *LAP * count))


def drive_of(route, *faults, seed=0, **changes):
    return simulate(Scenario(route, faults, imu=IMU), seed, **changes)


def robot_drive(route, *faults, seed=0, **changes):
    """A small robot on rough ground, whose wheels give a yaw rate too."""
    return simulate(replace(SLOW_ROBOT, route=route, faults=faults), seed, **changes)


def rows(count=1, speed_mps=0.8, parked_s=4):
    row = (straight(10, speed_mps), turn(5, 0.7 * speed_mps, 120))
    row += (straight(7, speed_mps), turn(5, 0.7 * speed_mps, -100))
    return Route((*([park(parked_s)] if parked_s else []), *row * count), acceleration_mps2=0.6)


class Run:
    def __init__(self, drive, records=None, calibration=None, kind=Localizer, **settings):
        self.drive, self.localizer = drive, kind(Settings(**settings), calibration)
        records = drive.records if records is None else records
        self.outputs = [output for record in records for output in self.localizer.add(record)]
        self.outputs += self.localizer.finish()
        self.poses, self.resets = self.all(Pose), self.all(Reset)
        self.judged = sorted(self.all(JudgedFix), key=lambda each: each.fix.t)
        self.used = np.array([each.verdict.used for each in self.judged])

    def all(self, kind):
        return [output for output in self.outputs if type(output) is kind]

    def errors(self, start_s=0.0, end_s=np.inf):
        return self.drive.errors(self.poses).between(start_s, end_s)

    def warnings(self):
        """The last of each key, but for the heading's, which every drive starts with."""
        return {n.key: n for n in self.all(Notice) if n.level and n.key != "heading"}

    def odom_m(self, start_s=0.0, end_s=np.inf):
        inside = [pose for pose in self.poses if start_s <= pose.t - START_T < end_s]
        return np.array([complex(*pose.odometry.position_odom_m[:2]) for pose in inside])

    def worst_m(self, start_s=0.0, end_s=np.inf):
        return self.errors(start_s, end_s).horizontal_m.max()


def during(table, start_s, end_s=np.inf):
    return (table[:, 0] >= START_T + start_s) & (table[:, 0] < START_T + end_s)
