"""The shape of every measurement: what it expects, its Jacobian, its noise, and what it teaches."""

from __future__ import annotations

import numpy as np

from ....core.geodesy import Array
from ..state import SIZE
from ..track import Track
from ..update import Fit, Innovation

RISES_S, FALLS_S = 5.0, 15.0
MOST_LEVEL = 400.0


class Measurement:
    """The bank offers it to each track, and gives the verdict."""

    sensor = ""  # the name by which the table of fault modes knows it
    repeats = False  # whether it is exactly what the sensor gave before
    weight = 1.0  # the share of its likelihood that is news, where errors last

    def __init__(self, t: float, span_s: float) -> None:
        self.t, self.span_s = t, span_s  # the time since the one before

    def prepared(self, track: Track) -> Track:
        """The track itself, or a copy that is ready for this measurement."""
        return track

    def innovation(self, track: Track) -> Innovation:
        """The measurement less what the track expects, with the Jacobian and the noise."""
        raise NotImplementedError

    def drift_s(self, track: Track) -> float:
        """For how long the innovations have hinted at a fault, though none was a surprise."""
        return 0.0

    def learn(self, track: Track, innovation: Innovation, fit: Fit) -> None:
        """Let a track that has taken it learn whether the sensor is noisier than was assumed."""
        level, excess = track.levels.get(self.sensor, 1.0), fit.nis / len(innovation.rows) - 1
        if excess > 0 or level > 1:
            excess = min(excess, 8.0)
            level *= 1 + min(self.span_s, 1.0) / (RISES_S if excess > 0 else FALLS_S) * excess
            track.levels = {**track.levels, self.sensor: max(1.0, min(level, MOST_LEVEL))}


def rows_of(*sums: tuple[int, ...]) -> Array:
    """The Jacobian of a measurement whose numbers are plain sums of states."""
    rows = np.zeros((len(sums), SIZE))
    for row, states in zip(rows, sums, strict=True):
        row[list(states)] = 1.0
    return rows
