"""The `localizer` node."""

from __future__ import annotations

from typing import Any

from ..pipeline import Localizer
from ..settings.route import RouteSettings
from .support.map_outputs import MapOutputs
from .support.motion_outputs import give_attitude, give_gyro_bias, give_local_odometry
from .support.process import run
from .support.sensor_inputs import FixInput, take_imu, take_speed
from .support.stage_node import StageNode


class LocalizerNode(StageNode):
    """The four stages in one node, with no transport between them."""

    def __init__(self, **options: Any) -> None:
        super().__init__("localizer", Localizer, RouteSettings, **options)
        fixes = FixInput(self)
        take_speed(self)
        take_imu(self, fixes)
        give_attitude(self)
        give_gyro_bias(self)
        give_local_odometry(self)
        in_map = MapOutputs(self, fixes)
        if self.values["route_file"]:
            from .support.route_outputs import RouteOutputs  # scipy.spatial takes 0.3 s to load

            RouteOutputs(self, lambda: in_map.frame)


if __name__ == "__main__":
    run(LocalizerNode)
