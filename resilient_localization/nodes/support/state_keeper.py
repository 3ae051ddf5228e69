"""`state_file`: gives the stage the saved pose at the start, and keeps the file true after that.

Vehicles are switched off, not shut down. So the pose is written as soon as the vehicle stands, and
taken out as soon as it moves: a power cut on the way must not leave a place that it has left.
"""

from __future__ import annotations

from concurrent.futures import Future, ThreadPoolExecutor
from math import dist, hypot, isnan, nan, sqrt
from pathlib import Path

from ...core.errors import LocalizationError
from ...core.geodesy import metres_per_degree
from ...core.kalman import largest_variance
from ...core.records import Level, LocalOdometry, Pose, Restart, SavedPose
from ...core.rotations import wrapped
from ...formats.state import ForeignFileError, State, load_state, save_state
from .base import CHECK_PERIOD_S
from .map_keeper import MapKeeper
from .stage_node import RESET_REASON, StageNode

# Parked is within these of one pose for this long. Smaller changes are not worth a write.
PARKED_M, PARKED_RAD, PARKED_S = 0.03, 0.01, 0.5


class StateKeeper:
    """It writes only when the file would say something else, which spares a flash card."""

    def __init__(self, node: StageNode, keeper: MapKeeper, path: Path) -> None:
        self._node, self._map, self._path = node, keeper, path
        self._saved = self._load()  # what the file holds, or will once the writer is done
        self._pose = self._saved.pose if self._saved else None
        self._is_as_found = True  # the vehicle has not moved since the node started
        self._anchor: LocalOdometry | None = None  # where it has stood since that stamp
        self._writer = ThreadPoolExecutor(1)  # a slow card must not hold up the IMU
        self._writing: Future[str] | None = None
        self._has_failed = False
        if self._saved:
            keeper.resume(self._saved)
        self._found = self._pose
        if self._found:
            node.feed(self._found)
        node.on(Pose, self._on_pose)
        node.on(Restart, self._on_restart)
        node.every(CHECK_PERIOD_S, self._check)
        node.at_end(self._close)

    def _load(self) -> State | None:
        try:
            state = load_state(self._path)
        except (LocalizationError, OSError) as error:
            is_damaged = not isinstance(error, ForeignFileError | OSError)
            remedy = f"It will be kept as {self._path.name}.damaged, and written anew."
            remedy = remedy if is_damaged else "Check state_file."
            self._node.say("state", Level.WARN, f"The saved state is not used: {error}.", remedy)
            return None
        if state:
            what = "datum and the pose" if state.pose else "datum"
            self._node.get_logger().info(f"Starting from the {what} in {self._path}.")
        return state

    def _on_pose(self, pose: Pose) -> None:
        now, anchor = pose.odometry, self._anchor
        if anchor is None:
            self._anchor = now
        elif (
            dist(now.position_odom_m[:2], anchor.position_odom_m[:2]) > PARKED_M
            or abs(wrapped(now.rpy_rad[2] - anchor.rpy_rad[2])) > PARKED_RAD
        ):
            self._anchor, self._pose, self._is_as_found = now, None, False
        elif pose.located and abs(now.t - anchor.t) >= PARKED_S:
            self._pose = _to_save(pose)
        if (self._pose is None) != (self._saved is None or self._saved.pose is None):
            self._write()

    def _on_restart(self, restart: Restart) -> None:
        """A transform or a clock that comes late restarts the stage, which then needs it again."""
        self._is_as_found &= restart.reason != RESET_REASON
        self._anchor, self._pose = None, self._found if self._is_as_found else None
        if self._pose:
            self._node.feed(self._pose)

    def _state(self) -> State | None:
        frame = self._map.frame
        return State(frame.datum, frame.yaw_rad, self._pose) if frame else None

    def _check(self) -> None:
        if self._writing and self._writing.done():
            self._report(self._writing.result())
            self._writing = None
        if self._has_failed or _differs(self._state(), self._saved):
            self._write()

    def _write(self) -> None:
        if (state := self._state()) and (self._writing is None or self._writing.done()):
            self._saved, self._writing = state, self._writer.submit(self._save, state)

    def _close(self) -> None:
        self._writer.shutdown()
        if state := self._state():
            self._report(self._save(state))

    def _save(self, state: State) -> str:
        """What went wrong, if anything did."""
        try:
            save_state(self._path, state)
        except (LocalizationError, OSError) as error:
            return str(error)
        return ""

    def _report(self, failure: str) -> None:
        self._has_failed = bool(failure)
        if failure:
            message = f"The state was not saved: {failure}."
            self._node.say("state", Level.WARN, message, "Check state_file.")
        else:
            self._node.say("state", Level.OK, "The state was saved.")


def _to_save(pose: Pose) -> SavedPose:
    sigma_m = sqrt(largest_variance(*pose.var_enu_m2[:2], pose.cov_en_m2))
    # A wide protection level may stand for another place where the vehicle could be.
    sigma_m = max(sigma_m, pose.hpl_m / 4)
    yaw = (pose.rpy_rad[2], sqrt(pose.var_yaw_rad2)) if pose.heading_known else (nan, nan)
    return SavedPose(0.0, pose.lat_deg, pose.lon_deg, pose.alt_m, yaw[0], sigma_m, yaw[1])


def _differs(new: State | None, old: State | None) -> bool:
    """Whether the new state is another map, or a pose outside the old one's uncertainty."""
    if not (new and old) or new[:2] != old[:2]:
        return new is not None
    a, b = new.pose, old.pose
    if not (a and b):
        return a is not b
    east_m, north_m = metres_per_degree(a.lat_deg)
    moved_m = hypot((a.lon_deg - b.lon_deg) * east_m, (a.lat_deg - b.lat_deg) * north_m)
    return (
        moved_m > max(b.sigma_m, PARKED_M)
        or abs(a.sigma_m - b.sigma_m) > max(min(a.sigma_m, b.sigma_m), PARKED_M)
        or isnan(a.yaw_rad) != isnan(b.yaw_rad)
        or abs(wrapped(a.yaw_rad - b.yaw_rad)) > max(b.sigma_yaw_rad, PARKED_RAD)
    )
