"""How much each pair is worth exploring.

The result has these arrays, per pair:

    chances  the arrivals that can repay what is learned about the pair
    hope     what a rare prize that it has not shown yet adds to its bound, times its rewards,
    wait     and so many rewards more, where that prize is another product's
    floor    the trials that it gets whatever its rewards say,
    lift     by this addition to its bound
    size     how many times the smallest use of a resource it takes; absent where that is moot,
    rival    and the best bound of its type, which it must then beat that many times over
    prize    the size of its rare rewards, as far as it or its peers have shown one
    unseen   the largest that its margin allows for
"""

import numpy as np

from allotter.decision.learners.pooled.groups import largest_of_type
from allotter.decision.learners.pooled.moments import Moments
from allotter.decision.learners.pooled.prior import Prior
from allotter.decision.learners.pooled.scales import Scales
from allotter.tenant.catalog import Catalog, FloatArray

LOG_FACTOR = 2.0
"""The bonus is √(2 ln …) standard deviations, as in the optimal rule for a known horizon."""
_PAYBACK = 0.2
"""The part of a pair's even share of the future traffic that is counted on to repay a trial."""
_OTHER_TYPES = 0.5
"""The weight of other types' traffic, for what a trial shows about the product as a whole."""
_BERNSTEIN_WEIGHT = 0.8
"""The weight of Bernstein's second term, which allows for a prize that has not come yet."""
_TRIALS = 3.5
"""With t arrivals behind and F ahead, all floors add up to this many times (t F)^¼ trials."""
_HOPELESS = 0.3
"""A floor shrinks once the pair is further behind than this share of its rewards' span."""
_UNPAID = 4.0
"""A pair that always loses the same amount may be a fixed cost with a rare payoff, so it gets this
many times the floor."""
_LEAST_COST = 1e-3  # of a pair's span
_RAREST = 30.0
"""Another product's prize is taken to be possible up to this many times a pair's own span."""


def explore(
    catalog: Catalog, own: Moments, scales: Scales, prior: Prior, future: FloatArray, past: float
) -> dict[str, FloatArray]:
    """`future` has each type's arrivals to come, and `past` is all arrivals so far."""
    count, known = own.count, own.count + prior.worth
    estimate = (count * own.mean + prior.worth * prior.mean) / known
    share = (future / np.maximum(np.diff(catalog.first_pair), 1))[catalog.pair_type]
    chances = _PAYBACK * share

    prize, wait = _prizes(catalog, own, scales, estimate)
    hope = _BERNSTEIN_WEIGHT * prize * np.log1p(chances / np.maximum(known + wait, 1))
    others = np.bincount(catalog.pair_product, chances)[catalog.pair_product] - chances
    chances += _OTHER_TYPES * others * prior.of_product * (prior.worth / known) ** 2

    width = np.sqrt(LOG_FACTOR * np.log1p(chances / np.maximum(known, 1)) * scales.noise / known)
    bound = np.where(catalog.known, catalog.known_rewards, estimate + width + hope / (known + wait))
    rival = np.maximum(largest_of_type(catalog, bound), 0)
    gap, ahead = rival - estimate, float(future.sum())
    trials = min(_TRIALS * ((past + 1) * ahead) ** 0.25, 8 * (past + 1) ** 0.5 + catalog.pairs)
    doubt = np.where(own.varied, np.minimum(1, _HOPELESS * own.span / np.maximum(gap, 1e-300)), 1)
    floor = np.floor(trials * share / ahead * np.where(own.unpaid, _UNPAID, doubt)) + 0.999

    # Margins allow for the largest prize that any pair has shown, in this pair's own scale.
    elsewhere = np.where(own.unpaid, _RAREST, (own.prize / scales.unit).max()) * scales.unit
    unseen = np.maximum(largest_of_type(catalog, own.prize), elsewhere)
    arrays = {
        "chances": chances,
        "hope": hope,
        "wait": wait,
        "floor": floor,
        "lift": 2 * gap,
        "prize": np.maximum(prize, abs(scales.prize)),
        "unseen": np.maximum(np.minimum(unseen, _RAREST * scales.unit), abs(scales.prize)),
    }
    size = _sizes(catalog)
    if ((size > 1) & (count + 1 < floor)).any():
        arrays |= {"size": size, "rival": rival}
    return arrays


def _prizes(
    catalog: Catalog, own: Moments, scales: Scales, estimate: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The rare prize that each pair may have, and its `wait`."""
    # A prize that another product of the type has shown may be this one's too.
    tried = np.bincount(catalog.pair_product, own.count + 1)[catalog.pair_product]
    largest = largest_of_type(catalog, own.prize)
    foreign = largest * (own.count + 1) / tried
    prize = np.maximum(np.maximum(scales.prize, foreign), 0)
    rarity = own.prize**2 * own.count / np.maximum(own.scatter, 1e-300)
    behind = np.maximum(largest_of_type(catalog, estimate) - estimate, 1e-9 * scales.unit)
    wait = np.minimum(largest_of_type(catalog, rarity * (own.prize >= largest)), prize / behind)
    wait *= foreign > scales.prize

    # A cost that has bought nothing yet may buy as much, for its size, as other pairs' costs do.
    cost = np.maximum((own.span - own.prize) / 2 - own.mean, 0)
    if (pays := own.varied & (cost > _LEAST_COST * own.span) & (own.prize > cost)).any():
        usual = cost * own.unpaid * np.median(own.prize[pays] / cost[pays])
        return np.maximum(prize, usual), wait * (usual < prize)
    return prize, wait


def _sizes(catalog: Catalog) -> FloatArray:
    """At prices that the cheapest products can pay, a pair costs at most this many of those."""
    least = np.where(catalog.uses > 0, catalog.uses, np.inf).min(axis=0, initial=np.inf)
    sizes: FloatArray = np.maximum(catalog.uses @ (1 / least), 1.0)[catalog.pair_product]
    return sizes
