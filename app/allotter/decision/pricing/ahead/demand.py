"""The requests that stand for the arrivals to come, and what each may be given."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from allotter.tenant.catalog import FloatArray, IntArray

OwnUses = Mapping[int, Mapping[tuple[int, int], float]]
"""Request → (product, resource) → the amount that overrides the product's."""


@dataclass(frozen=True)
class Demand:
    """Distinct requests, and their options: one for each product that a request allows."""

    original: IntArray  # per request, its place among those that were merged
    type_index: IntArray  # per request
    share: FloatArray  # per request, of its type's arrivals
    request: IntArray  # per option, rising
    product: IntArray  # per option
    values: FloatArray  # per option
    uses: sparse.csr_array  # options × resources

    @classmethod
    def of(
        cls,
        type_index: IntArray,
        values: FloatArray,
        uses: FloatArray,
        own_uses: OwnUses | None = None,
        *,
        weights: FloatArray | None = None,
        kept: FloatArray | None = None,
    ) -> Self:
        """Merges the requests that are alike.

        `values` is requests × products, and NaN where a product is not allowed. `uses` is
        products × resources, and so is `kept`, the share of a use that stays in the end.
        """
        own_uses = own_uses or {}
        first, merged = _distinct(type_index, values, own_uses)
        counts = np.bincount(merged, weights).astype(float)
        type_index, values = type_index[first], values[first]
        share = counts / np.bincount(type_index, counts)[type_index]
        request, product = np.nonzero(~np.isnan(values))
        kept = np.ones_like(uses) if kept is None else kept
        amounts = sparse.csr_array(uses * kept)[product]

        changes = [
            (row, j, k, amount)
            for row, original in enumerate(first.tolist() if own_uses else ())
            for (j, k), amount in own_uses.get(original, {}).items()
            if not np.isnan(values[row, j])
        ]
        if changes:
            *places, own = map(np.array, zip(*changes, strict=True))
            row, j, k = places
            option = np.searchsorted(request * len(uses) + product, row * len(uses) + j)
            extra = own * kept[j, k] - uses[j, k] * kept[j, k]
            amounts = amounts + sparse.csr_array((extra, (option, k)), shape=amounts.shape)
        return cls(first, type_index, share, request, product, values[request, product], amounts)


def _distinct(
    type_index: IntArray, values: FloatArray, own_uses: OwnUses
) -> tuple[IntArray, IntArray]:
    """One request of each group of equal ones, and each request's group.

    Groups that are nearly alike are neighbours, so that `thinned` draws a stratified sample.
    """
    groups: dict[object, int] = {}
    keys = zip(type_index.tolist(), map(np.ndarray.tobytes, values), strict=True)
    original = [
        groups.setdefault((key, tuple(own_uses[n].items())) if n in own_uses else key, n)
        for n, key in enumerate(keys)
    ]
    first, merged = np.unique(original, return_inverse=True)
    filled = np.nan_to_num(values[first], nan=-np.inf)
    order = np.lexsort((filled.max(axis=1), filled.argmax(axis=1), type_index[first]))
    return first[order], np.argsort(order)[merged]


def thinned(arrivals: FloatArray, count: int, offset: float) -> FloatArray:
    """The same arrivals, carried by about `count` requests: systematic sampling.

    A request that stands for many keeps its own number. `offset`, from 0 to 1, picks the sample.
    """
    if np.count_nonzero(arrivals) <= count:
        return arrivals
    step = arrivals.sum() / count
    light = arrivals < step
    drawn = np.diff(np.floor(np.cumsum(arrivals * light) / step + offset), prepend=0.0)
    return np.where(light, drawn * step, arrivals)
