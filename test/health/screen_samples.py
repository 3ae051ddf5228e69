"""Streams of records for the tests of screening, and ways to spoil them."""

from resilient_localization.core.records import Fix, ImuSample, Level, Notice, SpeedSample
from resilient_localization.health.screening import Screen
from resilient_localization.settings.localizer import Settings

T0 = 1_700_000_000.0
SENSORS = (ImuSample, SpeedSample, Fix)


def parked(seconds=12, kinds=SENSORS, start=T0):
    """A 50 Hz IMU, 10 Hz wheels and 5 Hz fixes, in order of arrival."""
    records = []
    for i in range(seconds * 50):
        t = start + i / 50
        records.append(ImuSample(t, 0.0, 0.0, 0.001, 0.1, 0.0, 9.8))
        if i % 5 == 1:
            records.append(SpeedSample(t, 0.0))
        if i % 10 == 3:
            records.append(Fix(t, 48.0, 11.0, 500.0))
    return [record for record in records if isinstance(record, kinds)]


def changed(records, kind, change):
    """The records, with those of one kind changed."""
    return [change(record) if isinstance(record, kind) else record for record in records]


def shifted(records, kind, by_s, since=0.0):
    return changed(records, kind, lambda r: r._replace(t=r.t + by_s) if r.t >= since else r)


def screened(records, **settings):
    screen = Screen(Settings(**settings))
    return [out for record in records for out in screen.add(record)] + screen.finish()


def only(kind, records):
    return [record for record in records if isinstance(record, kind)]


def raised(outputs):
    """The last notice of each condition that began."""
    return {n.key: n for n in only(Notice, outputs) if n.level != Level.OK}


def holding(outputs):
    """The conditions that still hold at the end."""
    return raised({notice.key: notice for notice in only(Notice, outputs)}.values())
