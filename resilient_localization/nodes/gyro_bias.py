"""The `gyro_bias` node."""

from __future__ import annotations

from typing import Any

from ..motion.gyro_bias import GyroBiasStage
from .support.motion_outputs import give_gyro_bias
from .support.process import run
from .support.sensor_inputs import take_imu, take_speed
from .support.stage_inputs import AttitudeInput
from .support.stage_node import StageNode, screened


class GyroBiasNode(StageNode):
    """What the gyro reads at rest, from the raw rates and the estimated orientation."""

    def __init__(self, **options: Any) -> None:
        super().__init__("gyro_bias", screened(GyroBiasStage), **options)
        take_speed(self)
        take_imu(self)
        AttitudeInput(self, with_speed=False)
        give_gyro_bias(self)


if __name__ == "__main__":
    run(GyroBiasNode)
