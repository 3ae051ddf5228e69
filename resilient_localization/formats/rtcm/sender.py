"""Recorded or simulated GNSS as the messages that a live receiver would send."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from ...core.gnss_records import Ephemeris, Epoch
from ...relative.orbits.ephemerides import Orbits
from .writer import RtcmEncoder

EPHEMERIS_PERIOD_S = 10.0


def rtcm_messages(records: Iterable[object]) -> Iterator[tuple[float, bytes]]:
    """For each epoch, its time and its RTCM 3, led by those ephemerides that are new or due."""
    encoder, orbits = RtcmEncoder(), Orbits()
    sent: dict[int, tuple[float, Ephemeris]] = {}
    for record in records:
        if not isinstance(record, Epoch):
            orbits.add(record)
            continue
        frames = []
        for satellite in sorted(set(record.satellite.tolist())):
            ephemeris = orbits.ephemeris(satellite, record.t_gps_s)
            sent_t, last = sent.get(satellite, (record.t, None))
            if ephemeris and (ephemeris != last or abs(record.t - sent_t) >= EPHEMERIS_PERIOD_S):
                sent[satellite] = record.t, ephemeris
                try:
                    frames.append(encoder.encode(ephemeris))
                except ValueError:  # no satellite can have sent what its fields cannot hold
                    continue
        yield record.t, b"".join(frames) + encoder.encode(orbits.with_wavelengths(record))
