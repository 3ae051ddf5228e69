"""The `gnss_gate` node."""

from __future__ import annotations

from typing import Any

from ..fusion.stage import GateStage
from .support.gate_topics import give_aiding
from .support.map_outputs import MapOutputs
from .support.process import run
from .support.sensor_inputs import FixInput
from .support.stage_inputs import take_gyro_bias, take_local_odometry
from .support.stage_node import StageNode, screened


class GnssGateNode(StageNode):
    """Judges each fix, and joins the odom frame to the Earth."""

    def __init__(self, **options: Any) -> None:
        super().__init__("gnss_gate", screened(GateStage), **options)
        fixes = FixInput(self)
        take_gyro_bias(self)
        take_local_odometry(self, fixes)
        give_aiding(self)
        MapOutputs(self, fixes)


if __name__ == "__main__":
    run(GnssGateNode)
