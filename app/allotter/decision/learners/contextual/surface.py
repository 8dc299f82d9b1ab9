"""How a customer's reward differs from their type's, for each product: a blend of three models.

The linear model is always there. The kernel and the trees get the weight that they earn on
examples that they were not fitted to, which is none unless they clearly help. So does a last term
for products that rival each other, where a good prospect for one is a bad one for the rest.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from allotter.decision.learners.contextual.encoding import Encoder
from allotter.decision.learners.contextual.kernel import Kernel, fit_kernel
from allotter.decision.learners.contextual.linear import LinearFit, fit_linear
from allotter.decision.learners.contextual.packing import Floats
from allotter.decision.learners.contextual.sample import Sample
from allotter.decision.learners.contextual.trees import Trees, fit_trees
from allotter.tenant.catalog import FloatArray, IntArray

FEWEST_FOR_TREES = 1000
_CLEAR = 2.0  # standard errors by which a part must help
_CHUNK = 256  # rows at a time, which keeps the kernel's table in the processor's cache


@dataclass(frozen=True)
class Surface:
    """The blend. Products are those of the sample, and one more that stands for any added since."""

    weights: Floats  # columns × products
    roots: Floats  # columns × (products with doubts of their own + 1) × directions; see `deviation`
    offsets: Floats  # the same without columns: each product's centre times its roots
    rivalry: Floats  # one number: how much of the best other product's estimate is taken off,
    levels: Floats  # with each product's estimate raised by this
    kernel: Kernel | None = None
    trees: Trees | None = None

    def predict(self, x: Floats) -> Floats:
        """Rows × products."""
        if len(x) > _CHUNK:
            values = np.empty((len(x), self.weights.shape[1]), np.float32)
            for at in _chunks(len(x)):
                values[at] = self.predict(x[at])
            return values
        values = x @ self.weights
        if self.kernel:
            values[:, : len(self.kernel.firsts)] += self.kernel.predict(x)
        if self.trees:  # They tell only the first products apart.
            told_apart = self.trees.predict(x, np.arange(len(self.trees.by_product)))
            values += told_apart.take(np.arange(values.shape[1]), axis=1, mode="clip")
        if rivalry := self.rivalry.item():
            values -= rivalry * _best_other(values + self.levels)
        return values

    def deviation(self, x: Floats, products: IntArray) -> Floats:
        """Rows × `products`: the standard deviation of each product's own linear effect."""
        along = (x @ self.roots.reshape(len(self.roots), -1)).reshape(len(x), *self.offsets.shape)
        along -= self.offsets
        variance: Floats = np.einsum("npr,npr->np", along, along)
        return np.sqrt(variance.take(products, axis=1, mode="clip"))

    def times(self, factor: float) -> "Surface":
        by, kernel, trees = np.float32(factor), self.kernel, self.trees
        return replace(
            self,
            weights=self.weights * by,
            levels=self.levels * by,
            kernel=replace(kernel, weights=kernel.weights * by) if kernel else None,
            trees=replace(trees, leaves=trees.leaves * by) if trees else None,
        )


def _chunks(rows: int) -> list[slice]:
    return [slice(start, start + _CHUNK) for start in range(0, rows, _CHUNK)]


def _best_other(values: Floats) -> Floats:
    """For each row and product, the largest value of any other product."""
    top = np.partition(values, -2, axis=1)
    return np.where(values == top[:, -1:], top[:, -2:-1], top[:, -1:])


@dataclass(frozen=True)
class SurfaceFit:
    """A surface, and its values at the examples."""

    surface: Surface
    unseen: FloatArray  # per example, centred: its prediction from the other examples
    means: FloatArray  # per cell, the mean prediction


def fit_surface(
    sample: Sample, encoder: Encoder, x: Floats, target: FloatArray, levels: FloatArray
) -> SurfaceFit:
    """`target` has a variance of about 1, and its cells' `levels` have been taken off."""
    kinds, groups = np.unique(encoder.keys * 2 + encoder.bends, return_inverse=True)
    linear = fit_linear(sample, x, target, groups, kinds % 2)
    surface, unseen = _linear_surface(linear), linear.unseen

    relevance, rng = linear.relevance * (1 - encoder.bends), np.random.default_rng(len(x))
    if found := fit_kernel(sample, x, target, relevance, rng):
        bumps = sample.centred(found[1])
        share, kept = _blend(sample.weight, target, unseen, bumps)
        if share:
            kernel = replace(found[0], weights=found[0].weights * np.float32(share))
            surface, unseen = (
                replace(surface.times(kept), kernel=kernel),
                unseen * kept + share * bumps,
            )

    checked = np.ones(len(x), dtype=bool)  # the examples that `unseen` has not been fitted to
    if len(x) >= FEWEST_FOR_TREES:
        held_out, plain = np.arange(len(x)) % 5 == 0, np.flatnonzero(encoder.bends == 0)
        grown = fit_trees(x, plain, sample.product, target - unseen, sample.weight, held_out)
        steps = sample.centred(grown.predict(x, sample.product[:, None])[:, 0].astype(float))
        share, kept = _blend(sample.weight * held_out, target, unseen, steps)
        if share:
            trees, checked = replace(grown, leaves=grown.leaves * np.float32(share)), held_out
            surface, unseen = (
                replace(surface.times(kept), trees=trees),
                unseen * kept + share * steps,
            )

    values, own = surface.predict(x), (np.arange(len(x)), sample.product)
    fitted = SurfaceFit(
        surface, np.where(checked, unseen, np.nan), sample.cell_means(values[own].astype(float))
    )
    if len(sample.spans) < 2:
        return fitted
    raised = np.full(values.shape[1], -1e3, np.float32)
    gaps = levels - values[own]
    raised[: len(sample.spans)] = [gaps[at].mean() for at in sample.spans]
    for at in _chunks(len(x)):  # In place, since examples × products may be hundreds of megabytes.
        values[at] = _best_other(values[at] + raised)
    rival = values[own].astype(float)
    share, kept = _blend(sample.weight * checked, target, unseen, -sample.centred(rival))
    if not share or kept < 0.1:
        return fitted
    surface = replace(surface, levels=raised, rivalry=np.array(share / kept, np.float32))
    return SurfaceFit(
        surface.times(kept),
        fitted.unseen * kept - share * sample.centred(rival),
        fitted.means * kept - share * sample.cell_means(rival),
    )


def _linear_surface(linear: LinearFit) -> Surface:
    weights = np.vstack((linear.weights, linear.level)).T
    offsets = np.einsum("pd,pdr->pr", linear.centres, linear.roots)
    parts = weights, linear.roots.swapaxes(0, 1), offsets, np.zeros(()), np.zeros(weights.shape[1])
    arrays: list[Any] = [each.astype(np.float32, order="C") for each in parts]
    return Surface(*arrays)


def _blend(
    weight: FloatArray, target: FloatArray, old: FloatArray, new: FloatArray
) -> tuple[float, float]:
    """The weights of a new prediction and of the old one; (0, 1) unless the new clearly helps."""
    parts, miss = np.column_stack((new, old)), target - old
    weighted = parts * weight[:, None]
    noise = float(weight @ miss**2 / weight.sum())
    inverse = np.linalg.pinv(weighted.T @ parts + np.diag([1.0, 4.0]) * (noise + 1e-9))
    # The sandwich estimate, since noise is seldom the same for all customers.
    pulls = (weighted @ inverse[0]) * miss
    share, change = inverse @ (miss @ weighted)
    error = float(np.sqrt(pulls @ pulls))
    if share <= _CLEAR * error:
        return 0.0, 1.0
    shrink = 1 - (_CLEAR * error / share) ** 2
    return float(share * shrink), max(0.0, float(1 + change * shrink))
