"""The outlier tests that the thesis's chapter 5 compares, on the code's innovations.

`chi2` holds each double difference against its variance, at 3 sigma. `stationarity` compares each
signal's last 11 and 3 innovations; variations under 4 sigma count as steady, or it would refuse
much white noise. `combined` adds `chi2` to that where there are four or more satellites. Under
`none`, only errors of over 1 km are left out.
"""

from __future__ import annotations

import numpy as np

from ...core.geodesy import Array
from ...fusion.gates.stationarity import series_ratio

CHI2_SIGMAS = 3.0
STEADY_SIGMAS = 4.0  # smaller wiggles count as one steady signal, or white noise would be refused
FEW_SATELLITES = 3


def outlier_ratios(
    detection: str, innovation: Array, covariance: Array, series: Array, satellites: int
) -> Array:
    """Each row's ratio by the chosen test: above 1 is an outlier, and NaN is untested."""
    ratios = np.full(len(innovation), np.nan)
    if detection in ("stationarity", "combined"):
        ratios = series_ratio(series, STEADY_SIGMAS * _usual_sigma(covariance))
    if detection == "chi2" or (detection == "combined" and satellites > FEW_SATELLITES):
        ratios = np.fmax(ratios, _chi2_ratios(innovation, covariance))
    return ratios


def _chi2_ratios(innovation: Array, covariance: Array) -> Array:
    """Each double difference against its own variance. The reference is taken on trust."""
    reference = int(np.argmin(_usual_sigma(covariance)))
    variance = covariance.diagonal() - 2 * covariance[reference] + covariance[reference, reference]
    variance[reference] = np.nan
    return (innovation - innovation[reference]) ** 2 / variance / CHI2_SIGMAS**2


def _usual_sigma(covariance: Array) -> Array:
    """Of each innovation about their mean, as the receivers' clocks are in them all."""
    return np.sqrt(covariance.diagonal() - 2 * covariance.mean(axis=0) + covariance.mean())
