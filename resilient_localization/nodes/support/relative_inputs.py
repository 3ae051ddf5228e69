"""What the relative node takes from one vehicle, its own or a peer: raw GNSS and odometry."""

from __future__ import annotations

import time
from collections import deque
from math import inf, isfinite, nan, radians
from typing import Any, NamedTuple

from ...core import rotations
from ...core.gnss_records import Epoch, GlonassEphemeris, GnssRecord
from ...core.records import Quaternion, Vector3
from ...formats.gnss.stream import StreamDecoder
from ...formats.messages.reading import stamp_s
from ...relative.records import Velocity

MAX_MESSAGE_BYTES = 65_536
MAX_BYTES_PER_S = 262_144  # nearly three times what a port at 921600 bit/s can carry
_OVERHEAD_BYTES = 256  # a message, or a failed checksum, costs about as much as these
_PATIENCE = 64

ATTITUDE_HELD_S = 0.5
_ATTITUDES_KEPT = 512
_VAR_YAW_FOR_VELOCITY_RAD2 = radians(3) ** 2
_VAR_YAW_FOR_FRAME_RAD2 = radians(15) ** 2
_VAR_SPEED_MPS2 = 0.5**2


class RawInput:
    """One `gnss/raw`. What a sender can cost is capped, so that it cannot starve the others."""

    def __init__(self) -> None:
        self.decoder = StreamDecoder(patience=_PATIENCE)
        self.received_bytes = self.dropped = self.epochs = 0
        self.epoch_s = -inf  # when the latest epoch came, on the steady clock
        self._allowance_bytes = float(MAX_BYTES_PER_S)
        self._allowed_s = time.monotonic()

    def decode(self, data: Any) -> list[GnssRecord]:
        """The records that a message's bytes complete."""
        now_s = time.monotonic()
        earned_bytes = MAX_BYTES_PER_S * (now_s - self._allowed_s)
        self._allowance_bytes = min(self._allowance_bytes + earned_bytes, MAX_BYTES_PER_S)
        self._allowed_s = now_s
        self.received_bytes += len(data)
        if len(data) > MAX_MESSAGE_BYTES or self._allowance_bytes <= 0:
            self.dropped += 1
            return []
        bad_before = self.bad_frames
        records = self.decoder.feed(bytes(data))
        self._allowance_bytes -= len(data) + _OVERHEAD_BYTES * (1 + self.bad_frames - bad_before)
        if epochs := sum(isinstance(record, Epoch) for record in records):
            self.epochs, self.epoch_s = self.epochs + epochs, now_s
        return records

    def learn(self, record: GnssRecord) -> None:
        """Take the date or a GLONASS channel from elsewhere: this stream may not carry them."""
        if isinstance(record, Epoch):
            self.decoder.dating.tell(record.t_gps_s)
        elif isinstance(record, GlonassEphemeris):
            self.decoder.rtcm.channels[record.satellite] = record.channel

    @property
    def bad_frames(self) -> int:
        """Those with a wrong checksum, or with impossible content."""
        return self.decoder.framer.bad_frames + self.decoder.malformed

    def status(self) -> dict[str, float | str]:
        """Counts, for the diagnostics."""
        return {
            "bytes": self.received_bytes,
            "epochs_decoded": self.epochs,
            "bad_frames": self.bad_frames,
            "dropped_messages": self.dropped,
        }


class Heading(NamedTuple):
    """base_link's orientation in east-north-up, and how it turns."""

    t: float
    orientation: Quaternion
    rate_body_rps: Vector3
    var_rpy_rad2: Vector3


class OdometryInput:
    """One `odometry/global`: the antenna's velocity, and the latest orientations."""

    def __init__(self, antenna_body_m: Vector3) -> None:
        self.antenna_body_m = antenna_body_m
        self.latest_t = nan
        self._headings: deque[Heading] = deque(maxlen=_ATTITUDES_KEPT)

    def add(self, message: Any) -> Velocity | None:
        """The antenna's velocity, if the odometry knows its heading and speed well enough."""
        self.latest_t = t = stamp_s(message.header.stamp)
        q, twist = message.pose.pose.orientation, message.twist.twist
        v, w = twist.linear, twist.angular
        var_roll, var_pitch, var_yaw = message.pose.covariance[21::7].tolist()
        is_rotation = 0.5 < q.x * q.x + q.y * q.y + q.z * q.z + q.w * q.w < 2
        if not (is_rotation and isfinite(w.x + w.y + w.z) and var_yaw < _VAR_YAW_FOR_FRAME_RAD2):
            return None
        orientation = rotations.normalized((q.x, q.y, q.z, q.w))
        variances = _tilt(var_roll), _tilt(var_pitch), max(var_yaw, 0.0)
        self._headings.append(Heading(t, orientation, (w.x, w.y, w.z), variances))
        if not (
            var_yaw < _VAR_YAW_FOR_VELOCITY_RAD2 and message.twist.covariance[0] < _VAR_SPEED_MPS2
        ):
            return None
        x, y, z = self.antenna_body_m
        body_mps = v.x + w.y * z - w.z * y, v.y + w.z * x - w.x * z, v.z + w.x * y - w.y * x
        east_mps, north_mps, up_mps = rotations.rotated(orientation, body_mps)
        is_flattened = q.x == q.y == 0  # a two-dimensional localizer says nothing of climbing
        return Velocity(t, east_mps, north_mps, nan if is_flattened else up_mps)

    def heading_at(self, t: float) -> Heading | None:
        """The closest one, turned on to that time. None if there is none close."""
        closest = None
        for heading in reversed(self._headings):
            if closest and abs(heading.t - t) > abs(closest.t - t):
                break
            closest = heading
        if closest is None or not abs(t - closest.t) <= ATTITUDE_HELD_S:
            return None
        turn = rotations.from_rotation_vector(*(x * (t - closest.t) for x in closest.rate_body_rps))
        return closest._replace(t=t, orientation=rotations.product(closest.orientation, turn))


def _tilt(variance: float) -> float:
    """A ground vehicle's roll and pitch are small, even where they are not measured."""
    return variance if 0 <= variance < _VAR_YAW_FOR_FRAME_RAD2 else _VAR_YAW_FOR_FRAME_RAD2
