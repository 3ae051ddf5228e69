"""The `attitude` node."""

from __future__ import annotations

from typing import Any

from ..motion.attitude import AttitudeStage
from .support.gate_topics import give_increments, take_aiding
from .support.motion_outputs import give_attitude
from .support.process import run
from .support.sensor_inputs import take_imu, take_speed
from .support.stage_inputs import take_course, take_gyro_bias
from .support.stage_node import StageNode, screened


class AttitudeNode(StageNode):
    """Orientation, rate and speed from the IMU, the wheels and the course."""

    def __init__(self, **options: Any) -> None:
        super().__init__("attitude", screened(AttitudeStage), **options)
        take_speed(self)
        take_gyro_bias(self)
        take_course(self)
        take_aiding(self)
        take_imu(self)
        give_increments(self)
        give_attitude(self)


if __name__ == "__main__":
    run(AttitudeNode)
