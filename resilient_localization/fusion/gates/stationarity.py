"""The thesis's stationarity test: is a second signal, an outlier, mixed into some residuals?

Second moments over a long window and over its short, recent end are diagonalised together
(equations 83-86 and 107-110). Chapter 4 then judges an angle, and chapter 5 the eigenvalues.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ...core.geodesy import Array

LONG_EPOCHS = 11
SHORT_EPOCHS = 3
MIN_LARGEST_SHARE = 0.6
MIN_LEAD = 0.4
RIDGE = 1e-9  # of the trace: keeps a singular moment invertible, at any scale


def diagonalise(long_moment: Array, short_moment: Array) -> Array:
    """The values of `long v = value * short v`, on the last two axes, in ascending order.

    They are finite and positive even if either moment is singular.
    """
    trace = np.einsum("...ii", long_moment + short_moment)[..., None, None]
    trace = np.where(trace > np.finfo(float).tiny, trace, 1.0)
    ridge = RIDGE * np.eye(long_moment.shape[-1])
    whiten = np.linalg.inv(np.linalg.cholesky(short_moment / trace + ridge))
    whitened = whiten @ (long_moment / trace + ridge) @ np.swapaxes(whiten, -1, -2)
    return np.maximum(np.linalg.eigvalsh(whitened), RIDGE)


def separation_rad(residuals: Array, noise_variance: float) -> float:
    """Chapter 4's angle, for a long window of level residuals, oldest first. Wide: an outlier.

    Each eigenvector is drawn as its two diagonal elements: its power in the long window against its
    power in the short one. A steady signal puts both on the line of equal power, and the angle is
    that of the fan of these three. (Drawn on east and north axes, the eigenvectors of round noise
    are about at right angles whether an outlier is in it or not.)
    `noise_variance` is added to both moments, so that residuals within the noise count for little.
    """
    long, short = (
        window.T @ window / len(window) + noise_variance * np.eye(2)
        for window in (residuals, residuals[-SHORT_EPOCHS:])
    )
    return float(np.ptp(np.arctan([*diagonalise(long, short), 1.0])))


def series_ratio(series: ArrayLike, floor: ArrayLike = 0.0) -> Array:
    """Chapter 5's test of scalar series, oldest first on the last axis. Above 1 is an outlier.

    A series is stationary while one eigenvalue dominates. White noise has no dominant signal and
    mostly fails, so wiggles well below `floor` (one for each series) count as a steady signal.
    A series with a NaN in its window cannot be judged, and gives NaN.
    """
    window = np.asarray(series, dtype=float)[..., -LONG_EPOCHS:]
    judged = np.isfinite(window).all(axis=-1)
    window = np.where(judged[..., None], window, 0.0)
    steady = np.ones_like(window) * np.asarray(floor)[..., None]
    steady[~(window.any(axis=-1) | steady.any(axis=-1))] = 1.0  # all zero is steady too
    values = diagonalise(
        _autocorrelation(window) + _autocorrelation(steady),
        _autocorrelation(window[..., -SHORT_EPOCHS:])
        + _autocorrelation(steady[..., -SHORT_EPOCHS:]),
    )
    shares = values / values.sum(axis=-1, keepdims=True)
    lead = np.maximum(shares[..., -1] - shares[..., -2], RIDGE)
    ratio = np.maximum(MIN_LARGEST_SHARE / shares[..., -1], MIN_LEAD / lead)
    return np.where(judged, ratio, np.nan)


def _autocorrelation(window: Array) -> Array:
    """The Toeplitz matrix of as many lags as the short window is long."""
    count = window.shape[-1]
    lags = np.arange(SHORT_EPOCHS)
    sums = [(window[..., lag:] * window[..., : count - lag]).sum(axis=-1) for lag in lags]
    return np.stack(sums, axis=-1)[..., np.abs(lags[:, None] - lags)] / count
