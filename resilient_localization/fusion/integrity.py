"""The protection level: the radius about the leader's position that holds the whole mixture."""

from __future__ import annotations

from collections.abc import Sequence
from math import exp, hypot, log, sqrt

from .filter.receiver import MOST_WANDER
from .filter.state import EAST, OFFSET
from .filter.track import Track
from .gates.bank import MOVED
from .gates.faults import Hypothesis

HPL_SIGMAS = 3.4  # 3.03 holds 99 % of a Gaussian error; real tails are longer
DOUBTED_S = 4.0
RISK = 0.01  # a place with less weight than this is left outside


def unseen_m2(track: Track) -> float:
    """The variance of the error that the receiver claims, and that no motion can reveal."""
    receiver = track.receiver
    wander = receiver.noise.wander
    # A receiver that is far worse than it claims may be so for longer than the filter assumes.
    share = wander**2 if wander > MOST_WANDER else max(1 - wander**2, 0.0)
    return receiver.claim_m**2 * share if receiver.kind else 0.0


def reach(hypotheses: Sequence[Hypothesis]) -> tuple[float, complex]:
    """The radius that holds every likely place but the leader's own, and the farthest of them."""
    leader = hypotheses[0]
    pulled_t, pull_m, after_gap = leader.track.receiver.pull
    # The first fixes after a gap may be false, and dead reckoning right after all.
    back_m = -pull_m if after_gap and leader.track.t - pulled_t < DOUBTED_S else 0j
    if len(hypotheses) == 1 and not (leader.faults or back_m):
        return 0.0, 0j
    total = sum(exp(each.weight) for each in hypotheses)
    here_m, radius_m, farthest_m = leader.position_m(), 0.0, 0j
    for each in hypotheses:
        track, share = each.track, exp(each.weight) / total
        if share < RISK or not track.located:
            continue
        place_m = leader.track.origin_m(track) + track.pair(EAST) - here_m
        places = [(place_m, share), (place_m + back_m, share / 10)]
        if (fault := each.fault("gnss")) and fault.is_offset:
            # Either the fixes or the track are wrong. The odds are even when it turns to them.
            odds = exp(min(MOVED * ((track.t - fault.since_t) / fault.hold_s - 1), 0.0))
            places.append((place_m + track.pair(OFFSET), share * odds))
        for place_m, weight in places:
            if weight > RISK:
                sigma_m = hypot(track.sigma_m(), sqrt(unseen_m2(track)))
                outer_m = abs(place_m) + sigma_m * sqrt(2 * log(weight / RISK))
                if outer_m > radius_m:
                    radius_m, farthest_m = outer_m, place_m
    return radius_m, farthest_m
