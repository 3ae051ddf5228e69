"""The `dead_reckoning` node."""

from __future__ import annotations

from typing import Any

from ..motion.dead_reckoning import DeadReckoningStage
from .support.motion_outputs import give_local_odometry
from .support.process import run
from .support.sensor_inputs import take_speed
from .support.stage_inputs import AttitudeInput
from .support.stage_node import StageNode, screened


class DeadReckoningNode(StageNode):
    """base_link in the odom frame, from the attitude and the speed."""

    def __init__(self, **options: Any) -> None:
        super().__init__("dead_reckoning", screened(DeadReckoningStage), **options)
        take_speed(self)
        AttitudeInput(self, with_speed=True)
        give_local_odometry(self)


if __name__ == "__main__":
    run(DeadReckoningNode)
