"""How large each pair's rewards are, and how much they scatter.

Types and products may differ in scale a thousandfold, and a pair may not have shown its own yet.
So the logarithm of a pair's span is fitted as a type's effect plus a product's. Where spans agree,
as with 0/1 rewards, the effects vanish and all pairs share one unit.
"""

from dataclasses import dataclass

import numpy as np

from allotter.decision.learners.pooled.groups import largest_of_type
from allotter.decision.learners.pooled.moments import Moments
from allotter.tenant.catalog import Catalog, FloatArray

_SWEEPS = 8
_OWN = 3.0
"""A pair whose own span is over this many times the expected one has a unit of its own."""
_STEADY = 3.0
"""A group's own scatter gets half the say after about this many rewards that stand out."""
_LEAST_ERROR = 0.05
"""The variance of a span's logarithm that no number of rewards removes."""


@dataclass(frozen=True)
class Scales:
    """The sizes of the rewards, per pair and in their own units."""

    unit: FloatArray  # the span to expect
    noise: FloatArray  # σ², the variance of one reward
    prize: FloatArray  # the size of a rare reward; below 0 for a rare loss
    skew: float  # the same, in spans
    usual_noise: float  # in squared units
    noise_ratio: FloatArray  # per type: its noise relative to the usual


def measure(catalog: Catalog, own: Moments) -> Scales:
    unit = np.maximum(_expected_spans(catalog, own), own.span / _OWN)
    span = np.maximum(unit, own.span)
    scatter, repeats = own.scatter / span**2, own.repeats
    usual = float((scatter.sum() + 0.25) / (repeats.sum() + 1))
    steady = _STEADY / usual
    noise = np.full(catalog.pairs, usual)
    for group in (catalog.pair_product, catalog.pair_type):
        observed = np.bincount(group, scatter / noise, len(catalog.types)) + steady
        noise_ratio = observed / (np.bincount(group, repeats, len(catalog.types)) + steady)
        noise *= noise_ratio[group]
    noise *= unit**2
    noise = (own.scatter + steady * noise) / (repeats + steady)
    skew = float(scatter @ (own.prize / span) / (scatter.sum() or 1.0))
    return Scales(unit, noise, skew * span, skew, usual, noise_ratio)


def _expected_spans(catalog: Catalog, own: Moments) -> FloatArray:
    seen, pair_type = own.count > 0, catalog.pair_type
    highest = largest_of_type(catalog, np.where(seen, own.mean, -np.inf))
    width = highest + largest_of_type(catalog, np.where(seen, -own.mean, -np.inf))
    stands_in = seen & (np.bincount(pair_type, own.varied)[pair_type] == 0)
    stands_in &= width > 1e-9 * np.abs(highest) + 1e-90
    spans = np.where(stands_in, width, own.span)
    if not (shown := spans > 0).any():
        return np.full(catalog.pairs, _any_scale(catalog, own.mean[seen]))

    error = np.where(stands_in, 1.0, _LEAST_ERROR + 1 / np.maximum(own.repeats, 1))[shown]
    logs = np.log(spans[shown])
    centre = float(np.median(logs))
    residual, weight = logs - centre, 1 / error
    groups = [(pair_type, len(catalog.types)), (catalog.pair_product, len(catalog.products))]
    members = [group[shown] for group, _ in groups]
    effects = [np.zeros(size) for _, size in groups]
    doubts, variances = effects.copy(), [4.0, 4.0]
    for _ in range(_SWEEPS):
        for side, member in enumerate(members):
            residual += effects[side][member]
            precision = np.bincount(member, weight, len(effects[side]))
            doubts[side] = doubt = 1 / (precision + 1 / variances[side])
            effect = np.bincount(member, weight * residual, len(doubt)) * doubt
            determined = precision * doubt
            level = float(effect.sum() / determined.sum())
            centre, residual = centre + level, residual - level
            effects[side] = effect = effect - level * determined
            residual -= effect[member]
            variances[side] = float((effect @ effect + 0.01) / (determined.sum() + 0.1))
        # Student's weights, so that one outlying pair does not move its type and product.
        squares = residual * residual
        misfit = float(weight @ squares / weight.sum())
        weight = 1 / (error + misfit + squares / 3)
    doubt = doubts[0][pair_type] + doubts[1][catalog.pair_product]
    logs = centre + effects[0][pair_type] + effects[1][catalog.pair_product] + np.sqrt(doubt)
    expected: FloatArray = np.exp(np.clip(logs, np.log(spans[shown].min()), np.log(spans.max())))
    return expected


def _any_scale(catalog: Catalog, means: FloatArray) -> float:
    """Before any rewards differ. It must let a pair compete with a refusal and a known reward."""
    sizes = np.abs(np.append(means, catalog.known_rewards[catalog.known]))
    size = float(sizes.max(initial=0.0))
    return size if size > 1e-90 else 1.0
