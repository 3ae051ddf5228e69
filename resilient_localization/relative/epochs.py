"""One receiver's epochs in time order, however they arrive."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right
from collections import deque
from collections.abc import Sequence

import numpy as np

from ..core.gnss_records import Epoch, Integers

MAX_EPOCHS = 256
SAME_TIME_S = 0.02  # tags of one instant differ by the receivers' clock errors


class EpochQueue:
    """Holds epochs until they are taken, and learns how often they come."""

    def __init__(self) -> None:
        self.times: list[float] = []
        self.taken_t = -math.inf
        self.dropped = 0  # repeated, too late, or beyond the buffer
        self._epochs: list[Epoch] = []
        self._intervals: deque[float] = deque(maxlen=9)

    def add(self, epoch: Epoch) -> bool:
        """Keep an epoch, and say whether it was new and in time."""
        place = bisect_left(self.times, epoch.t)
        if not self.taken_t < epoch.t < math.inf or self.times[place : place + 1] == [epoch.t]:
            self.dropped += 1
            return False
        self.times.insert(place, epoch.t)
        self._epochs.insert(place, epoch)
        if len(self.times) > MAX_EPOCHS:
            # The farther end goes, so that epochs from a wrong clock cannot fill the buffer.
            end = 0 if epoch.t - self.times[0] >= self.times[-1] - epoch.t else -1
            del self.times[end], self._epochs[end]
            self.dropped += 1
        return True

    def interval_s(self) -> float:
        """The usual time between epochs, or 0 while it is unknown."""
        return sorted(self._intervals)[len(self._intervals) // 3] if self._intervals else 0.0

    def nearest(self, t: float) -> float:
        """The nearest held stamp that is no later than `t`, or else the last one taken."""
        held = self.times[: bisect_right(self.times, t + SAME_TIME_S)]
        return min(held[-2:], key=lambda stamp: abs(stamp - t), default=self.taken_t)

    def take(self, t: float) -> Epoch:
        """The epoch with this stamp. Earlier ones go too, and leave it their losses of lock."""
        count = bisect_right(self.times, t)
        for stamp in self.times[:count]:
            if self.taken_t > -math.inf:
                self._intervals.append(stamp - self.taken_t)
            self.taken_t = stamp
        epoch = after_skipping(self._epochs[: count - 1], self._epochs[count - 1])
        del self.times[:count], self._epochs[:count]
        return epoch


def after_skipping(skipped: Sequence[Epoch], epoch: Epoch) -> Epoch:
    """The epoch, with a loss of lock wherever the skipped ones flagged one."""
    flagged = [
        _signals(earlier)[earlier.lost_lock] for earlier in skipped if earlier.lost_lock.any()
    ]
    if not flagged:
        return epoch
    return epoch._replace(
        lost_lock=epoch.lost_lock | np.isin(_signals(epoch), np.concatenate(flagged))
    )


def _signals(epoch: Epoch) -> Integers:
    return (epoch.satellite * 10 + epoch.band) * 256 + epoch.attribute
