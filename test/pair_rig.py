"""Drives the relative stage over a simulated convoy, and spoils its records."""

from functools import cache
from typing import NamedTuple

import numpy as np

from resilient_localization.relative.stage import RelativeStage
from resilient_localization.settings.relative import RelativeSettings
from resilient_localization.simulation.convoy import ANTENNA_A_M, Convoy, simulate_convoy
from resilient_localization.simulation.tracking import Tracking


class Run(NamedTuple):
    baselines: list
    error_m: np.ndarray  # horizontal
    sigmas: np.ndarray  # east and north errors over their reported sigmas
    fixed: np.ndarray
    status: dict


@cache
def open_sky(seed=0, duration_s=40, rate_hz=2, frequencies=1):
    """No reflections and no slips, so that a test's own fault is the only one."""
    tracking = Tracking(rate_hz, frequencies, slips_per_s=(0, 0), reflected_share=(0, 0))
    return simulate_convoy(Convoy(duration_s, (), tracking=tracking), seed)


def arrivals(drive, a=None, b=None, odometry="", velocities_b=None):
    """(time of arrival, record, peer), with A's epoch after all that belongs to it."""
    items = [(-np.inf, record, None) for record in drive.broadcast]
    items += [(v.t - 2e-3, v, None) for v in drive.a.velocities if "a" in odometry]
    items += [(v.t - 2e-3, v, "b") for v in velocities_b or drive.b.velocities if "b" in odometry]
    items += [(epoch.t - 1e-3, epoch, "b") for epoch in (drive.b.epochs if b is None else b)]
    return items + [(epoch.t, epoch, None) for epoch in (drive.a.epochs if a is None else a)]


def feed(stage, items):
    ordered = sorted(items, key=lambda item: item[0])
    return [out for _, record, peer in ordered for out in stage.add(record, peer)] + stage.finish()


def run(drive, items=None, **settings):
    stage = RelativeStage(RelativeSettings(**settings))
    if "second_antenna_position_m" in settings:
        stage.mount("b", ANTENNA_A_M)
    baselines = feed(stage, arrivals(drive) if items is None else items)
    truth = drive.baseline_enu_m[np.searchsorted(drive.t, [b.t - 1e-4 for b in baselines])]
    error = (np.array([b.enu_m for b in baselines]) - truth)[:, :2]
    sigma = np.sqrt([b.covariance_enu_m2.diagonal()[:2] for b in baselines])
    fixed = np.array([b.fixed for b in baselines])
    return Run(baselines, np.hypot(*error.T), error / sigma, fixed, stage.status("b"))


def spoilt(epochs, span, **changes):
    """The epochs, with each named column replaced by `change(epoch)` over a range of them."""
    return [
        epoch._replace(**{name: f(epoch) for name, f in changes.items()}) if i in span else epoch
        for i, epoch in enumerate(epochs)
    ]


def without(epochs, column):
    return [epoch._replace(**{column: np.full(len(epoch.band), np.nan)}) for epoch in epochs]


def strongest(drive, count=1):
    """The GPS satellites that would be chosen as references."""
    epoch = drive.b.epochs[0].rows(drive.b.epochs[0].satellite < 100)
    return list(dict.fromkeys(epoch.satellite[np.argsort(-epoch.cn0_dbhz)].tolist()))[:count]


def verdict(baseline, satellite):
    return next(v for v in baseline.verdicts if v.satellite == satellite)
