"""What the fixes have shown of the receiver's error, and of dead reckoning against it.

The figures were chosen on the public drives of docs/results.md.
"""

from __future__ import annotations

from math import exp, log, nan, sqrt
from typing import NamedTuple

from ...core.geodesy import Array
from ...core.records import Vector3
from .fix_noise import PRECISE_SIGMA_M
from .state import EAST, FIX_ERROR, NORTH

METRE_CLASS_M = 0.4
# The white and the Gauss-Markov error of metre-class fixes at first, over the claim.
START_WHITE, WHEELS_WANDER, FREE_WANDER = 0.8, 2.6, 0.25
LEAST_WHITE, LEAST_WANDER, MOST_WANDER = 0.1, 0.05, 10.0
WORST_WANDER_M = 6.0  # one sigma, in a street between towers
# Orbit and atmosphere errors last a minute. What exceeds the claim is multipath, which is briefer,
# and changes with the distance driven.
SHORTEST_WANDER_S, USUAL_WANDER_S, USUAL_MPS, PACE_AT_REST = 10.0, 35.0, 6.0, 0.06

DRIFT_MEMORY_S = 5.0
DRIFT_ALARM = 2.2  # the innovations' running mean has this much energy, against 1 by chance
CALM = 0.02  # and this little only where the fixes are far better than assumed
GROWTH = 0.15  # for each second, and each unit of energy over the alarm
WANDER_FORGETS_S, CALM_FORGETS_S, LOOSENESS_FORGETS_S = 200.0, 5.0, 30.0
FREE_LOOSENESS, MOST_LOOSENESS, MOST_PRECISE_LOOSENESS = 10.0, 1000.0, 30.0
ASTRAY_LOOSENESS = 100.0  # a track that needs more has been following the fixes, not testing them
PATH_SHARE = 0.001  # of the claimed variance, for each second and unit of looseness
CANYON = 3.0
GAP_S = 2.5
PROBATION_S = 8.0

Kind = tuple[int, bool]  # the quality, and whether the claim is centimetres


class Noise(NamedTuple):
    """One kind of fix's error. Sizes are multiples of its claim."""

    white: float = 1.0
    wander: float = 1.0  # the Gauss-Markov part
    pace: float = PACE_AT_REST  # how fast that changes at rest, against a car in town
    looseness: float = 1.0  # the noise of dead reckoning that these fixes show, over that assumed


class Pull(NamedTuple):
    """How a fix last moved the track by far more than its claim."""

    t: float = nan
    by_m: complex = 0j
    after_gap: bool = False


class Receiver(NamedTuple):
    """Receivers filter their fixes and claim too little, most of all among buildings.

    How the innovations scatter teaches the white error. Where they keep one direction, either the
    receiver drifts or dead reckoning does.
    """

    kind: Kind | None = None
    claims_m: Vector3 = (1.0, 1.0, 1.0)
    claim_m: float = 1.0  # of a level axis
    noise: Noise = Noise()
    drift: complex = 0j  # the running mean of the whitened innovations
    last: complex | None = None  # the latest of them
    energy: float = 1.0  # the slow mean of that running mean's energy
    used_t: float = nan
    confirmed_s: float = 0.0  # for how long fixes have agreed with the track
    moving_s: float = 0.0  # and for how much of that the vehicle moved
    pull: Pull = Pull()
    others: tuple[tuple[Kind, Noise], ...] = ()  # what was learned of the other kinds

    @property
    def usual_m(self) -> float:
        """The claim, plus the slow error that the receiver has shown beyond the usual."""
        return self.claim_m * max(1.0, 1 + self.noise.wander - WHEELS_WANDER)

    def is_new(self, t: float) -> bool:
        """Whether a fix at this time is the first after a gap, or of another kind."""
        return self.last is None or t - self.used_t > GAP_S

    def is_outdone(self, has_wheels: bool) -> bool:
        """Whether a drift may be the receiver's. That takes wheels, and is never so under RTK."""
        return has_wheels and self.claim_m > PRECISE_SIGMA_M

    def record_s(self, t: float, jump_m: complex) -> float:
        """For how long the track has been confirmed, against fixes that jump by this much.

        If they jump back to where dead reckoning had it before a pull, only the time since counts.
        """
        pulled_t, pull_m, _ = self.pull
        is_back = abs(jump_m + pull_m) < 0.7 * abs(pull_m)
        record_s = (t - pulled_t if is_back else self.confirmed_s) - PROBATION_S
        return record_s * min(ASTRAY_LOOSENESS / self.noise.looseness, 1.0)

    def fill(self, noise: Array, decay: Array, wheel_mps: float) -> None:
        """Write the Gauss-Markov error's noise and decay, and the noise of a loose track."""
        _, wander, pace, looseness = self.noise
        rate = 1 / max(SHORTEST_WANDER_S, min(2 * USUAL_WANDER_S / wander, USUAL_WANDER_S))
        if self.claim_m > METRE_CLASS_M and wheel_mps == wheel_mps:
            rate *= pace + (wheel_mps / USUAL_MPS) ** 2
        elif self.claim_m > METRE_CLASS_M:
            looseness += FREE_LOOSENESS
        if looseness > 1:
            for index in (EAST, NORTH):
                noise[index] += PATH_SHARE * self.claim_m**2 * (looseness - 1)
        for axis, claim_m in enumerate(self.claims_m):
            noise[FIX_ERROR + axis] = 2 * rate * (wander * claim_m) ** 2
            decay[FIX_ERROR + axis] = rate

    def claiming(self, kind: Kind, claims_m: Vector3, has_wheels: bool) -> Receiver:
        """With another claim. Another kind of fix has a history of its own."""
        claim_m = (claims_m[0] + claims_m[1]) / 2
        if kind == self.kind:
            return Receiver(kind, claims_m, claim_m, *self[3:])
        others, share = dict(self.others), min(claim_m / METRE_CLASS_M, 1.0)
        wander = WHEELS_WANDER if has_wheels else FREE_WANDER
        noise = others.get(kind) or Noise(START_WHITE, 1 + share * (wander - 1), PACE_AT_REST)
        if self.kind:
            others[self.kind] = self.noise
        return Receiver(
            kind, claims_m, claim_m, noise, 0j, None, 1.0, *self[7:-1], (*others.items(),)
        )

    def learned(
        self,
        t: float,
        innovation_m: complex,
        nis: float,
        share: float,
        wheel_mps: float,
        moves: bool,
    ) -> Receiver:
        """After a fix with this innovation, of whose variance the white error had this share.

        `wheel_mps` is NaN where there are no wheels.
        """
        (white, wander, pace, looseness), claim_m = self.noise, self.claim_m
        dt_s = t - self.used_t if t - self.used_t < 1.0 else 1.0
        whitened = innovation_m / abs(innovation_m) * sqrt(min(nis, 12.0)) if innovation_m else 0j
        # White noise shows in the change from one innovation to the next, and a drift does not.
        scatter = min(abs(whitened - (self.last or 0j)) ** 2 / 4, nis, 6.0)
        white *= sqrt(
            1
            + min(0.25 * dt_s + 0.02, 0.15)
            * (scatter - 1)
            * (1.0 if scatter > 1 else min(2 * share, 1.0))
        )
        white = max(white, LEAST_WHITE, min(0.5, 0.01 / claim_m))

        kept = exp(-dt_s / DRIFT_MEMORY_S)
        drift = kept * self.drift + sqrt(1 - kept * kept) * whitened
        now, energy = abs(drift) ** 2 / 2, self.energy
        if moves:
            memory_s = min(1.0 + self.moving_s / 5, DRIFT_MEMORY_S)
            energy += (max(now, nis / 2) - energy) * min(dt_s / memory_s, 0.3)
        if now > DRIFT_ALARM:
            growth = exp(GROWTH * dt_s * min(now - DRIFT_ALARM, 4.0))
            drift /= growth
            if not self.is_outdone(wheel_mps == wheel_mps):
                most = MOST_LOOSENESS if claim_m > PRECISE_SIGMA_M else MOST_PRECISE_LOOSENESS
                looseness = min(looseness * growth**2, most)
            elif claim_m > METRE_CLASS_M and pace + (wheel_mps / USUAL_MPS) ** 2 < 1:
                pace *= growth**2
            elif wander < max(WORST_WANDER_M / claim_m, min(MOST_WANDER, CANYON * claim_m)):
                wander *= growth
            else:  # no receiver drifts so far
                looseness = min(looseness * growth**2, MOST_LOOSENESS)
        elif energy < 1 and moves:
            rate = (1 - energy) / WANDER_FORGETS_S
            rate += (
                max(log((CALM if claim_m > PRECISE_SIGMA_M else 0.3) / (energy + 1e-4)), 0.0)
                / CALM_FORGETS_S
            )
            wander = max(wander * exp(-rate * dt_s), LEAST_WANDER, min(1.0, 0.02 / claim_m))
            looseness = max(looseness * exp((energy - 1) * dt_s / LOOSENESS_FORGETS_S), 1.0)
        return Receiver(
            *self[:3],
            Noise(white, wander, pace, looseness),
            drift,
            whitened,
            energy,
            t,
            self.confirmed_s + dt_s,
            self.moving_s + dt_s * moves,
            self.pull,
            self.others,
        )
