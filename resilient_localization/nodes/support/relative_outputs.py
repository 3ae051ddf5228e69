"""One peer's baselines as topics, RViz markers and diagnostics.

The frame of `odometry` is `base_link_antenna_enu`. Only the position has a covariance, and the
peer's orientation is not measured. In `two_d_mode` the own odometry has no roll or pitch, so
`odometry_body` is level. Arrows are green if fixed, yellow if float, blue for code and grey if
predicted.
"""

from __future__ import annotations

from math import hypot, isfinite, sqrt
from typing import NamedTuple

import numpy as np
from geometry_msgs.msg import Point
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64
from visualization_msgs.msg import Marker

from ...core import rotations
from ...core.geodesy import Array
from ...core.gnss_records import satellite_name
from ...core.records import Level, Vector3
from ...formats.messages.filling import UNKNOWN_VARIANCE, fill_header, fill_vector
from ...relative.records import Baseline
from .base import BaseNode
from .display import BLUE, GREEN, RED, WHITE, marker_of
from .relative_inputs import OdometryInput
from .topics import Output

COLOURS = {
    "fixed": GREEN,
    "float": (1.0, 0.8, 0.1, 1.0),
    "code": BLUE,
    "predicted": (0.6, 0.6, 0.6, 1.0),
}
MARKER_LIFETIME_S = 1


class _View(NamedTuple):
    """A peer's antenna, and ours, in one frame."""

    frame: str
    origin_m: Vector3
    position_m: Vector3
    covariance_m2: Array
    velocity_mps: Vector3


class PeerOutputs:
    """With no solution, nothing is published on the odometry topics."""

    def __init__(self, node: BaseNode, peer: str, base_frame: str, own: OdometryInput) -> None:
        self._peer, self._base_frame, self._own = peer, base_frame, own
        self._enu = Output(node, Odometry, f"relative/{peer}/odometry")
        self._body = Output(node, Odometry, f"relative/{peer}/odometry_body")
        self._hpl = Output(node, Float64, f"relative/{peer}/hpl")
        self._latest: Baseline | None = None
        self._silence = "no epoch has come from the own receiver"

    def send(self, baseline: Baseline) -> None:
        """Publish a baseline, and keep it for the markers and diagnostics."""
        self._latest = baseline
        if not baseline.solved:
            return
        if not isfinite(sum(baseline.enu_m) + baseline.covariance_enu_m2.sum()):
            self.withdraw("the peer's data gives no finite baseline")  # it would go out as zero
            return
        self._enu.send(self._fill, baseline.t, self._in_enu(baseline))
        self._hpl.send(setattr, "data", baseline.hpl_m)
        if self._body.wanted and (view := self._in_body(baseline)):
            self._body.send(self._fill, baseline.t, view)

    def withdraw(self, reason: str) -> None:
        """The latest baseline no longer holds, and no other is coming."""
        self._latest, self._silence = None, reason

    def summary(self) -> tuple[Level, str]:
        """The state in a few words."""
        latest = self._latest
        if latest is None or not latest.solved:
            return Level.ERROR, f"no solution: {latest.reason if latest else self._silence}"
        if latest.reason:
            return Level.WARN, f"{latest.state}: {latest.reason}"
        return Level.OK, latest.state

    def values(self) -> dict[str, float | str]:
        """The baseline, and each satellite's verdict."""
        latest = self._latest
        values: dict[str, float | str] = {
            "state": latest.state if latest else "no solution",
            "fixed": int(bool(latest and latest.fixed)),
        }
        if latest and latest.solved:
            values.update(zip(("east_m", "north_m", "up_m"), latest.enu_m, strict=True))
            values.update(
                sigma_m=_sigma_m(latest),
                hpl_m=latest.hpl_m,
                age_s=latest.age_s,
                satellites=latest.satellites,
            )
        for verdict in latest.verdicts if latest else ():
            ratio = (
                f" (test ratio {verdict.test_ratio:.2f})" if isfinite(verdict.test_ratio) else ""
            )
            values[satellite_name(verdict.satellite)] = verdict.reason + ratio
        return values

    def markers(self) -> list[Marker]:
        """An arrow in the state's colour, and a label. Their stamp is zero, for "now"."""
        latest = self._latest
        if latest is None or not latest.solved:
            arrow = Marker(ns=self._peer, action=Marker.DELETE)
            label = marker_of(self._peer, Marker.TEXT_VIEW_FACING, self._base_frame, RED, 1.0)
            label.text, label.pose.position.z = f"{self._peer}: no solution", 6.0
        else:
            view = self._in_body(latest) or self._in_enu(latest)
            arrow = marker_of(self._peer, Marker.ARROW, view.frame, COLOURS[latest.state], 1.0)
            arrow.points = [Point(x=x, y=y, z=z) for x, y, z in (view.origin_m, view.position_m)]
            fill_vector(arrow.scale, (0.2, 0.6, 0.8))
            label = marker_of(self._peer, Marker.TEXT_VIEW_FACING, view.frame, WHITE, 1.0)
            distance = f"{hypot(*latest.enu_m):.2f} m +- {_sigma_m(latest):.2f}"
            label.text = f"{self._peer}: {distance}\n{latest.state}"
            fill_vector(label.pose.position, view.position_m)
            label.pose.position.z += 2.0
        label.id, arrow.header.frame_id = 1, label.header.frame_id
        for marker in (arrow, label):
            marker.frame_locked, marker.lifetime.sec = True, MARKER_LIFETIME_S
        return [arrow, label]

    def _in_enu(self, baseline: Baseline) -> _View:
        measured = baseline.enu_m, baseline.covariance_enu_m2, baseline.velocity_enu_mps
        return _View(f"{self._base_frame}_antenna_enu", (0.0, 0.0, 0.0), *measured)

    def _in_body(self, baseline: Baseline) -> _View | None:
        heading = self._own.heading_at(baseline.t)
        if heading is None:
            return None
        to_body = rotations.inverse(heading.orientation)
        axes = np.array([rotations.rotated(to_body, x) for x in ((1, 0, 0), (0, 1, 0), (0, 0, 1))])
        x, y, z = rotations.rotated(to_body, baseline.enu_m)
        # Half a degree of heading is 26 cm at 30 m: far more than a fixed baseline's own error.
        swing = np.array([[0, z, -y], [-z, 0, x], [y, -x, 0]])
        covariance = axes.T @ baseline.covariance_enu_m2 @ axes
        covariance += (swing * heading.var_rpy_rad2) @ swing.T
        origin_m = self._own.antenna_body_m
        position_m = origin_m[0] + x, origin_m[1] + y, origin_m[2] + z
        velocity_mps = rotations.rotated(to_body, baseline.velocity_enu_mps)
        return _View(self._base_frame, origin_m, position_m, covariance, velocity_mps)

    def _fill(self, message: Odometry, t: float, view: _View) -> None:
        fill_header(message.header, t, view.frame)
        message.child_frame_id = f"{self._peer}/antenna"
        fill_vector(message.pose.pose.position, view.position_m)
        fill_vector(message.twist.twist.linear, view.velocity_mps)
        message.pose.covariance[21::7] = message.twist.covariance[::7] = UNKNOWN_VARIANCE
        message.pose.covariance.reshape(6, 6)[:3, :3] = view.covariance_m2


def _sigma_m(baseline: Baseline) -> float:
    return sqrt(baseline.covariance_enu_m2[0, 0] + baseline.covariance_enu_m2[1, 1])
