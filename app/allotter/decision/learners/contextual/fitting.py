"""From examples to the arrays of a model."""

import numpy as np

from allotter.decision.learners.beliefs import Beliefs
from allotter.decision.learners.contextual.encoding import Encoder, fit_encoder
from allotter.decision.learners.contextual.examples import Examples
from allotter.decision.learners.contextual.model import Arrays, arrays_of, field_effects, with_type
from allotter.decision.learners.contextual.packing import Contexts, Floats
from allotter.decision.learners.contextual.sample import Sample, by_product
from allotter.decision.learners.contextual.scores import calibrate
from allotter.decision.learners.contextual.surface import SurfaceFit, fit_surface
from allotter.tenant.catalog import Catalog, FloatArray

_OUTLYING = 10.0  # standard deviations, beyond which a reward says no more about its context
_MATTERS = 0.05
"""Once context explains this share of the variance, a pair's plain mean is no guide to its level:
it moves with whom the pair is given to."""
_BINS, _FEWEST_IN_BIN = 8, 20  # as many points as a small chart can show, each of some decisions
_MOST_EFFECTS = 4_000  # fields × examples on which each field's importance is measured


def _calibration(examples: Examples, weight: FloatArray) -> FloatArray:
    """Rows of mean prediction, mean reward and count, for decisions with like predictions.

    Each prediction was made before its reward. The fit's own would flatter it.
    """
    known = np.flatnonzero(~np.isnan(examples.predicted))
    order = known[np.argsort(examples.predicted[known], kind="stable")]
    both = np.column_stack((examples.predicted, examples.reward))
    bins = np.array_split(order, min(_BINS, len(order) // _FEWEST_IN_BIN + 1))
    rows = [(*np.average(both[at], 0, weight[at]), len(at)) for at in bins if len(at)]
    return np.array(rows, float).reshape(-1, 3)


class Fitting:
    """One fit, with all that it found."""

    def __init__(
        self, catalog: Catalog, examples: Examples, weight: FloatArray, typed: Beliefs
    ) -> None:
        self.arrays: Arrays = {
            "pairs": catalog.pair_hashes,
            "calibration": _calibration(examples, weight),
        }
        self.numbers = {"scored": 0.0, "score_weight": 1.0, "score_level": 0.0, "explained": 0.0}
        self.products: list[str] = []
        self.importance: dict[int, float] = {}  # by a field's key
        self._catalog, self._typed = catalog, typed
        self._level, self._live = typed.estimate.copy(), np.ones(catalog.pairs)
        self._shift, self._scale, self._scored_level = np.zeros((3, catalog.pairs))
        self._scored_bonus = np.ones(catalog.pairs)
        if len(examples.pair):
            order = by_product(catalog, examples.pair)
            pair = examples.pair[order]
            types = catalog.pair_type[pair].tolist()
            contexts = [
                with_type(catalog, t, examples.contexts[n])
                for t, n in zip(types, order, strict=True)
            ]
            sample, reward = Sample(catalog, pair, weight[order]), examples.reward[order]
            by_scores = self._fit_scores(sample, examples.score[order], reward)
            self._fit_context(sample, Contexts.unpack(contexts), reward, by_scores)
        offset = self._level - self._live * typed.estimate + self._shift
        columns = self._live, offset, self._scale, self._scored_level + self._shift
        self.arrays["by_pair"] = np.column_stack((*columns, self._scored_bonus))

    def _fit_scores(self, sample: Sample, score: FloatArray, reward: FloatArray) -> FloatArray:
        """Returns what the scores explain of each reward, around its cell's mean."""
        has_score, pair = ~np.isnan(score), sample.pairs[sample.cell]
        if not has_score.any():
            return np.zeros(len(reward))
        rows = (each[has_score] for each in (score, reward, sample.weight))
        found = calibrate(self._catalog.pairs, pair[has_score], *rows)
        self._scored_level = found.levels
        doubt = np.sqrt(found.variance) / np.maximum(self._typed.spread, 1e-300)
        self._scored_bonus = np.minimum(doubt, 1.0)
        level = float(np.median(found.levels))
        self.numbers |= {"scored": 1.0, "score_weight": found.slope, "score_level": level}
        filled = np.where(has_score, score, 0.0)
        means = sample.cell_means(filled) / np.maximum(sample.cell_means(has_score * 1.0), 1e-300)
        return found.slope * (filled - means[sample.cell]) * has_score

    def _fit_context(
        self, sample: Sample, contexts: Contexts, reward: FloatArray, by_scores: FloatArray
    ) -> None:
        catalog, encoder = self._catalog, fit_encoder(contexts)
        centred, means = sample.centred(reward), sample.cell_means(reward)
        predicted = by_scores
        if len(encoder.keys) and (left := centred - by_scores).any():
            by_type, per_product = sample.scales(left, len(catalog.types))
            self._scale = (
                by_type[catalog.pair_type]
                * per_product[np.argsort(sample.products)][catalog.pair_product]
            )
            scale, x = self._scale[sample.pairs][sample.cell], encoder.encode(contexts)
            target = sample.centred(np.clip(left / scale, -_OUTLYING, _OUTLYING))
            levels = (means - means.mean())[sample.cell] / scale
            found = fit_surface(sample, encoder, x, target, levels)
            self._keep(sample, encoder, x, found)
            predicted = by_scores + scale * found.unseen

        known = ~np.isnan(predicted)
        weight, missed = sample.weight[known], (centred - predicted)[known]
        whole = float(weight @ centred[known] ** 2)
        self.numbers["explained"] = explained = (
            max(0.0, 1 - float(weight @ missed**2) / whole) if whole else 0.0
        )
        matters = min(1.0, explained / _MATTERS) * sample.counts / (sample.counts + 3.0)
        self._level[sample.pairs] += matters * (means - self._level[sample.pairs])
        self._live[sample.pairs] = 1 - matters

    def _keep(self, sample: Sample, encoder: Encoder, x: Floats, found: SurfaceFit) -> None:
        catalog, surface = self._catalog, found.surface
        self.products = [catalog.products[product] for product in sample.products.tolist()]
        parts = {
            "encoder": encoder,
            "surface": surface,
            "kernel": surface.kernel,
            "trees": surface.trees,
        }
        for prefix, part in parts.items():
            self.arrays |= arrays_of(prefix, part)  # type: ignore[arg-type]
        self.arrays["usual"] = usual = x.mean(axis=0)

        # The surface is taken around its mean: at the pair's examples, or else at anybody's.
        some = x[:: 1 + len(x) * len(np.unique(encoder.keys)) // _MOST_EFFECTS]
        means = surface.predict(some).mean(axis=0)[np.argsort(sample.products)][
            catalog.pair_product
        ]
        means[sample.pairs] = found.means
        self._shift = -self._scale * means
        keys, effects = field_effects(encoder, surface, some, usual)
        squares = effects[:, :, : len(sample.spans)].astype(float).var(axis=1).mean(axis=1)
        self.importance = dict(zip(keys, (squares / (squares.sum() or 1.0)).tolist(), strict=True))
