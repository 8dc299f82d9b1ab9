"""Each pair's prior, and how much it is worth exploring.

The result has these arrays, per pair:

    noise    σ², the variance of one reward
    worth    the prior counts as this many rewards of the pair's own,
    total    which add up to this
    chances  the arrivals that can repay what is learned about the pair
    hope     what a rare prize that it has not shown yet adds to its bound, times its rewards,
    wait     and so many rewards more, where that prize is another product's
    floor    the trials that it gets whatever its rewards say,
    lift     by this addition to its bound
    prize    the size of its rare rewards, as far as it or its peers have shown one
    unseen   the largest that its margin allows for
"""

import numpy as np

from allotter.decision.learners.pooled.groups import largest_of_type
from allotter.decision.learners.pooled.moments import Moments
from allotter.decision.learners.pooled.pooling import Pooling
from allotter.decision.learners.pooled.scales import Scales, measure
from allotter.tenant.catalog import Catalog, FloatArray

BOLDNESS = 2.0
"""The bonus is √(2 ln …) standard deviations, as in the optimal rule for a known horizon."""
_PAYBACK = 0.1
"""The part of a pair's even share of the future traffic that is counted on to repay a trial."""
_HOPE = 0.8
"""The weight of Bernstein's second term, which allows for a prize that has not come yet."""
_TRIALS = 3.5
"""With t arrivals behind and F ahead, all floors add up to this many times (t F)^¼ trials."""
_HOPELESS = 0.3
"""A floor shrinks once the pair is further behind than this share of its rewards' span."""
_UNPAID = 4.0
"""Equal losses look like a cost whose prize has yet to come, and get this many times the floor."""
_RAREST = 30.0
"""Another product's prize is taken to be possible up to this many times a pair's own span."""
_CONTRADICTION = 4.0
"""A prior gives way to a pair whose own mean is this many variances away from it."""


def fit_prior(
    catalog: Catalog,
    pooling: Pooling,
    own: Moments,
    future: FloatArray,
    past: float,
    effects: FloatArray | None,
) -> dict[str, FloatArray]:
    """`future` has each type's arrivals to come, and `past` is all arrivals so far."""
    scales = measure(catalog, own)
    arrays = {"noise": scales.noise, "worth": np.ones(catalog.pairs)}
    arrays["total"] = np.zeros(catalog.pairs)
    if own.count.any():
        arrays |= _pooled(catalog, pooling, own, scales, effects)
    return arrays | _exploration(catalog, own, scales, arrays, future, past)


def _centres(own: Moments, unit: FloatArray, say: FloatArray) -> FloatArray:
    """A line through the means against the spans: where a span is larger, the mean often is too.

    Unlike a plain ratio, a line moves with any constant that is added to all rewards.
    """
    weight = say * (unit.min() / unit) ** 2
    mean, span = weight @ own.mean / weight.sum(), weight @ unit / weight.sum()
    apart = 1 - span / unit
    slope = (say * apart) @ ((own.mean - mean) / unit) / (say @ apart**2 + 0.1)
    centres: FloatArray = mean + slope * (unit - span)
    return centres


def _pooled(
    catalog: Catalog, pooling: Pooling, own: Moments, scales: Scales, effects: FloatArray | None
) -> dict[str, FloatArray]:
    """What the other pairs say about each, with all means in the unit of their own span."""
    unit, count = scales.unit, own.count
    say = count / (count + 0.25 / scales.usual_noise)
    centres = _centres(own, unit, say)
    means, noise = (own.mean - centres) / unit, scales.noise / unit**2
    between = max(0.0, say @ (means**2 - noise / np.maximum(count, 1e-6)) / say.sum())
    # Means may also differ by as much as they lie above the commonest reward.
    above = (np.sqrt(scales.skew**2 + 4 * scales.usual_noise) - abs(scales.skew)) / 2
    signal = between + above**2
    reach = np.clip(np.sqrt(scales.loudness), 1 / 3, 3)
    pooled = pooling.fit(means / signal**0.5, count * signal / noise, reach, effects)

    mean = centres + pooled.mean * signal**0.5 * unit
    variance = pooled.variance * signal * unit**2
    expected = variance + scales.noise / np.maximum(count, 1e-9)
    variance += np.maximum(0, (own.mean - mean) ** 2 - _CONTRADICTION * expected) * (count > 0)
    worth = scales.noise / variance
    return {"worth": worth, "total": worth * mean, "effects": pooled.effects}


def _exploration(
    catalog: Catalog,
    own: Moments,
    scales: Scales,
    prior: dict[str, FloatArray],
    future: FloatArray,
    past: float,
) -> dict[str, FloatArray]:
    count, known = own.count, own.count + prior["worth"]
    estimate = (count * own.mean + prior["total"]) / known
    share = (future / np.maximum(np.diff(catalog.first_pair), 1))[catalog.pair_type]
    chances = _PAYBACK * share

    # A prize that another product of the type has shown may be this one's too.
    tried = np.bincount(catalog.pair_product, count + 1)[catalog.pair_product]
    largest = largest_of_type(catalog, own.prize)
    foreign = largest * (count + 1) / tried
    prize = np.maximum(np.maximum(scales.prize, foreign), 0)
    rarity = own.prize**2 * count / np.maximum(own.scatter, 1e-300)
    behind = np.maximum(largest_of_type(catalog, estimate) - estimate, 1e-9 * scales.unit)
    wait = np.minimum(largest_of_type(catalog, rarity * (own.prize >= largest)), prize / behind)
    wait *= foreign > scales.prize
    hope = _HOPE * prize * np.log1p(chances / np.maximum(known + wait, 1))

    width = np.sqrt(BOLDNESS * np.log1p(chances / np.maximum(known, 1)) * prior["noise"] / known)
    bound = np.where(catalog.known, catalog.known_rewards, estimate + width + hope / (known + wait))
    gap = np.maximum(largest_of_type(catalog, bound), 0) - estimate
    ahead = float(future.sum())
    trials = min(_TRIALS * ((past + 1) * ahead) ** 0.25, 8 * (past + 1) ** 0.5 + catalog.pairs)
    doubt = np.where(own.varied, np.minimum(1, _HOPELESS * own.span / np.maximum(gap, 1e-300)), 1)
    is_unpaid = ~own.varied & (own.mean < 0)
    doubt = np.where(is_unpaid, _UNPAID, doubt)
    floor = np.floor(trials * share / ahead * doubt) + 0.999
    # Margins allow for the largest prize that any pair has shown, in this pair's own scale.
    elsewhere = np.where(is_unpaid, _RAREST, (own.prize / scales.unit).max()) * scales.unit
    unseen = np.minimum(np.maximum(largest, elsewhere), _RAREST * scales.unit)
    return {
        "chances": chances,
        "hope": hope,
        "wait": wait,
        "floor": floor,
        "lift": 2 * gap,
        "prize": np.maximum(prize, abs(scales.prize)),
        "unseen": np.maximum(unseen, abs(scales.prize)),
    }
