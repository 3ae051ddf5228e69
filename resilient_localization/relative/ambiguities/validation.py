"""When integers for some float ambiguities may be believed. All here is in cycles.

The best candidate must beat two alternatives by the odds that the user asks for. One is the
second-best candidate. The other is that the floats' covariance is wrong, so that they could lie
anywhere in a cycle and fit by chance. The satellites left out of the search testify on that too.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...core.geodesy import Array
from ...core.gnss_records import Flags, Integers
from ..filter.states import BASELINE
from ..measurements.consistency import double_differences, first_of_group
from ..measurements.rigid import RigidBaseline
from .integer_search import Lattice

MAX_SEARCHED = 24  # at once, to bound the time
MIN_DIRECTIONS = 4  # three fit any integers
# The next three were set on `python -m benchmarks.wrong_fixes` and the real pairs.
QUIET_CHANCE, QUIET_SIGMAS = 0.3, 0.7  # the noise is modelled with a margin, and is often less
SPOILT_SHARE = 0.1  # of the phases, which a reflection has moved by any part of a cycle
MIN_RATIO = 2.0  # of the second-best candidate's squared distance to the best one's
ROUNDING_SIGMAS = 3.0
_HOPELESS_CYCLES = 0.25  # such a sigma leaves the fraction of a cycle nearly uniform
_MIN_SUCCESS = 0.3  # of rounding one after another; below it a search seldom pays for its time


class Floats(NamedTuple):
    """Ambiguities as single differences. Only differences within a group are whole."""

    cycles: Array
    covariance: Array
    group: Integers
    satellite: Integers
    frequency_channel: Array  # GLONASS's, and NaN for the others
    with_motion: Array  # each one's covariance with the motion states
    ionosphere_cycles: Array  # the sigma of its share in its satellite's

    def rows(self, index: Integers) -> Floats:
        """Only these rows."""
        columns = (column[index] for column in self[2:])
        return Floats._make(
            (self.cycles[index], self.covariance.take(index, 0).take(index, 1), *columns)
        )


class KnownLength(NamedTuple):
    """The float baseline, and the shape that a candidate's baseline should have."""

    rigid: RigidBaseline
    baseline_m: Array
    covariance_m2: Array


class Candidate(NamedTuple):
    """The best integers for some floats."""

    integers: Array
    lead: float  # over the second-best, in chi-squared; 0 if it fits badly
    log_odds: float  # against its fitting by chance
    success_rate: float  # of such a search, if the floats' covariance is right
    needs_glonass: bool  # whether it rests on GLONASS's delays lying on a line


class _Given(NamedTuple):
    """The double differences with no integer yet, given those that have one."""

    rows: Integers
    references: Integers
    cycles: Array
    covariance: Array
    with_baseline: Array
    moved_m: Array  # what the known integers add to the baseline
    gained_m2: Array  # and take from its covariance


def directions(satellite: Integers) -> int:
    """How many differences between satellites there are, however many signals each has."""
    satellites = set(satellite.tolist())
    return len(satellites) - len({number // 100 for number in satellites})


def paired(group: Integers, chosen: Flags) -> Integers:
    """The chosen rows that have another in their group."""
    rows = np.flatnonzero(chosen)
    first = first_of_group(group[rows])
    return rows[np.bincount(first)[first] > 1]


def is_plausible(distance: float, count: int) -> bool:
    """Whether so many floats may be this far from their true integers."""
    # Well beyond chi-squared's 99.9 %, as multipath is not Gaussian.
    return distance <= 2.5 * count + 12


def _given(floats: Floats, integers: Array) -> _Given:
    order = np.argsort(np.isnan(integers), kind="stable")
    references = order[first_of_group(floats.group[order])]
    rows, references = order[order != references], references[order != references]
    known = np.count_nonzero(np.isfinite(integers[rows]))
    cross = floats.covariance[rows] - floats.covariance[references]
    covariance = cross[:, rows] - cross[:, references]
    cycles = floats.cycles[rows] - floats.cycles[references]
    with_baseline = floats.with_motion[rows, BASELINE] - floats.with_motion[references, BASELINE]
    ties = np.column_stack([covariance[:known, known:], with_baseline[:known]])
    gain = np.linalg.solve(covariance[:known, :known], ties)
    moved = (integers[rows] - integers[references] - cycles)[:known] @ gain
    gained = ties.T @ gain
    return _Given(
        rows[known:],
        references[known:],
        cycles[known:] + moved[:-3],
        covariance[known:, known:] - gained[:-3, :-3],
        with_baseline[known:] - gained[:-3, -3:],
        moved[-3:],
        gained[-3:, -3:],
    )


def _filled(floats: Floats, integers: Array, given: _Given, differences: Array) -> Array:
    filled, found = integers.copy(), np.isfinite(differences)
    pivots = given.references[found]
    filled[pivots] = np.where(
        np.isnan(filled[pivots]), np.rint(floats.cycles[pivots]), filled[pivots]
    )
    filled[given.rows[found]] = filled[pivots] + differences[found]
    return filled


def searched(
    floats: Floats, integers: Array, length: KnownLength | None = None
) -> Candidate | None:
    """The integers with their NaNs filled in by LAMBDA, or None if the floats are too vague."""
    in_pairs = paired(floats.group, floats.group >= 0)
    # The slope of GLONASS's delays is unknown, so each of its bands has one integer less to find.
    sloped = set(floats.group[in_pairs][np.isfinite(floats.frequency_channel[in_pairs])].tolist())
    if sloped:
        sloped -= set(floats.group[paired(floats.group, np.isfinite(integers))].tolist())
    if directions(floats.satellite[in_pairs]) < MIN_DIRECTIONS + bool(sloped):
        return None
    given = _given(floats, integers)
    count = len(given.rows) - len(sloped)
    if count < 1:
        return None
    sigmas = np.sort(np.linalg.cholesky(given.covariance).diagonal())[:count]
    if np.log(sigmas).mean() > math.log(_HOPELESS_CYCLES):
        return None
    lattice = Lattice(given.covariance, free=len(sloped))
    if (success_rate := lattice.success_rate()) < _MIN_SUCCESS:
        return None
    cost, log_odds = None, lattice.log_peak_density()
    if length:
        gain, gained_m2 = lattice.gain(given.with_baseline)
        cost, sharpness = length.rigid.length_cost(
            length.baseline_m + given.moved_m,
            length.covariance_m2 - given.gained_m2,
            gain,
            gained_m2,
        )
        log_odds += sharpness
    found = lattice.search(given.cycles, cost)
    if found is None:
        return None
    best, second = found.best_distance, found.second_distance
    is_clear = is_plausible(best, count) and second >= MIN_RATIO * best
    lead = is_clear * (second - best) / max(best / count, 1.0)  # a loose fit means more noise
    filled = _filled(floats, integers, given, found.best)
    for group in sloped:
        # Channels that are all even, say, leave the slope open for the odd ones that come later.
        channels = floats.frequency_channel[floats.group == group]
        if np.gcd.reduce((channels - channels[0]).astype(int)) != 1:
            filled[floats.group == group] = np.nan
    quiet = -count * math.log(QUIET_SIGMAS) - best / 2 * (QUIET_SIGMAS**-2 - 1)
    log_odds += math.log(1 - QUIET_CHANCE + QUIET_CHANCE * math.exp(quiet)) - best / 2
    return Candidate(filled, lead, log_odds, success_rate, bool(sloped))


def rounded(floats: Floats, integers: Array, lead: float) -> tuple[Array, float]:
    """Round what the known integers make certain, the most precise first.

    Also returns the log odds that these other phases give on the known integers: if those are right
    they are near whole cycles, and if not they are anywhere. A satellite counts once.
    """
    if np.isfinite(integers).all():
        return integers, 0.0
    given = _given(floats, integers)
    cycles, covariance = given.cycles, given.covariance
    share = (1 / np.bincount(floats.satellite)[floats.satellite[given.rows]]).tolist()
    found, done, log_odds = np.full(len(cycles), np.nan), np.zeros(len(cycles)), 0.0
    for _ in range(len(cycles)):
        row = int((covariance.diagonal() + done).argmin())
        variance, done[row] = float(covariance[row, row]), np.inf
        if not 0 < variance < _HOPELESS_CYCLES**2:
            break
        value = float(cycles[row])
        whole = round(value)
        misfit = whole - value
        near, far = misfit**2 / variance, (1 - abs(misfit)) ** 2 / variance
        density = (math.exp(-near / 2) + math.exp(-far / 2)) / math.sqrt(math.tau * variance)
        log_odds += share[row] * math.log((1 - SPOILT_SHARE) * density + SPOILT_SHARE)
        if near <= ROUNDING_SIGMAS**2 and far - near >= lead:
            found[row], gain = whole, covariance[row] / variance
            cycles = cycles + gain * misfit
            covariance = covariance - gain[:, None] * covariance[row]
    return _filled(floats, integers, given, found), log_odds


def is_beaten(floats: Floats, integers: Array, lead: float) -> bool:
    """Whether a fresh search finds other integers that are better by `lead`."""
    rows, references, covariance = double_differences(floats.covariance, floats.group)
    cycles = floats.cycles[rows] - floats.cycles[references]
    misfit = integers[rows] - integers[references] - cycles
    distance = float(misfit @ np.linalg.solve(covariance, misfit))
    if distance <= lead:
        return False
    found = Lattice(covariance).search(cycles)
    return found is not None and distance - found.best_distance > lead
