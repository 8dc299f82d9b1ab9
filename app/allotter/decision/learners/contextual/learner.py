"""Each customer's own estimates: their type's, moved by context, scores and known rewards."""

import math
from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from allotter.decision.forecast.sample import expects_context
from allotter.decision.learners.beliefs import OwnValues, Prediction
from allotter.decision.learners.contextual.job import ContextJob
from allotter.decision.learners.contextual.model import Model, with_type
from allotter.decision.learners.contextual.packing import pack_context
from allotter.decision.request import Request
from allotter.ledger import fits
from allotter.ledger.ledger import Ledger
from allotter.tenant.catalog import Catalog, FloatArray

_NO_CONTEXT = pack_context({"\x1f": 1})
"""Stands for the context of a request that has none, so that it still makes an example."""
_BONUS_DEVIATIONS = 1.0
"""The bonus for what context may mean is this many standard deviations while much lies ahead."""
_SCORED_FLOOR = 0.2
"""A pair that has a score gets this share of the trials that it would get without."""
_EXPLAINED = 5  # fields


class ContextualLearner:
    """Reads the stored model. Until there is one, context moves nothing and scores are believed."""

    def __init__(self, catalog: Catalog, job: ContextJob) -> None:
        self._catalog, self.job = catalog, job
        self._model: Model | None = None
        self._some_known = bool(catalog.known.any())

    def _current(self, ledger: Ledger) -> Model | None:
        fit = ledger.fits.get(fits.CONTEXT)
        if fit is not (self._model.fit if self._model else None):
            self._model = Model(self._catalog, fit) if fit else None
        return self._model

    def personalise(self, ledger: Ledger, request: Request, typed: Prediction) -> Prediction:
        estimate, values = self._of_type(ledger, request.type_index, [request], typed)
        first = self._catalog.first_pair[request.type_index]
        is_example = request.scores or (ledger.head.examples and expects_context(ledger))
        context = request.context or (_NO_CONTEXT if is_example else b"")
        own = OwnValues(first, estimate[0], values[0], context)
        return Prediction(typed.beliefs, typed.values, typed.exploring, own)

    def table(self, ledger: Ledger, requests: list[Request], typed: Prediction) -> FloatArray:
        """Estimates, then values, as requests × products. NaN where a product is not eligible."""
        catalog, rows_of = self._catalog, defaultdict[int, list[int]](list)
        table = np.full((2, len(requests), len(catalog.products)), np.nan)
        eligible = np.ones(table.shape[1:], dtype=bool)
        for row, request in enumerate(requests):
            rows_of[request.type_index].append(row)
            if request.eligible is not None:
                eligible[row] = False
                eligible[row, list(request.eligible)] = True
        for type_index, rows in rows_of.items():
            cells = np.ix_(
                np.arange(2), np.array(rows), catalog.pair_product[catalog.pairs_of(type_index)]
            )
            table[cells] = self._of_type(ledger, type_index, [requests[row] for row in rows], typed)
        return np.where(eligible, table, np.nan)

    def explain(self, ledger: Ledger, request: Request) -> list[dict[str, float]]:
        """For each of the type's pairs, the fields that moved its estimate most, and how far."""
        catalog, model = self._catalog, self._current(ledger)
        if not model or not model.encoder:
            return []
        pairs = catalog.pairs_of(request.type_index)
        x = model.encode([with_type(catalog, request.type_index, request.context)])
        keys, effects = model.effects(x)
        names = dict(
            zip(model.fit.arrays["field_keys"].tolist(), model.fit.labels["fields"], strict=True)
        )
        moves = effects[:, 0, model.column[pairs]] * model.by_pair[2, pairs] * ~catalog.known[pairs]
        moves[[key not in names for key in keys]] = 0
        order = np.argsort(-np.abs(moves), axis=0, kind="stable")[:_EXPLAINED]
        fields, sizes = (
            np.take(keys, order).T.tolist(),
            np.take_along_axis(moves, order, 0).T.tolist(),
        )
        stated = request.known_rewards or ()
        return [
            {
                names[key]: float(f"{x:.4g}")
                for key, x in zip(*largest, strict=True)
                if x and product not in stated
            }
            for product, *largest in zip(
                catalog.pair_product[pairs].tolist(), fields, sizes, strict=True
            )
        ]

    def _of_type(
        self, ledger: Ledger, type_index: int, requests: list[Request], typed: Prediction
    ) -> tuple[FloatArray, FloatArray]:
        """Estimates and values, as requests × the type's pairs."""
        catalog, pairs = self._catalog, self._catalog.pairs_of(type_index)
        is_needed = expects_context(ledger) or any(each.context or each.scores for each in requests)
        model = self._current(ledger) if is_needed else None
        level = typed.beliefs.estimate[pairs]
        bonus, shape = typed.values[pairs] - level, (len(requests), len(level))
        shift, doubt = np.zeros(shape), 0.0
        if model:
            live, offset, scale, _, _ = model.by_pair[:, pairs]
            level = live * level + offset
        if model and model.encoder:
            x = model.encode(
                [with_type(catalog, type_index, each.context or _NO_CONTEXT) for each in requests]
            )
            column = model.column[pairs]
            shift = model.surface.predict(x).take(column, axis=1) * scale
            doubt = model.surface.deviation(x, column) * (scale * _exploration_scale(ledger))
        estimate = level + shift
        values = estimate + (bonus + doubt)

        if any(each.scores for each in requests):
            scores = self._spread(type_index, [each.scores for each in requests])
            believed, valued = scores, scores
            if model and model.is_scored:
                believed = model.slope * scores + model.by_pair[3, pairs] + shift
                valued = believed + self._scored_bonus(model, typed, pairs, bonus, believed) + doubt
            estimate, values = (
                np.where(np.isnan(scores), *each)
                for each in ((estimate, believed), (values, valued))
            )
        if self._some_known:
            known = catalog.known[pairs]
            estimate[:, known] = values[:, known] = catalog.known_rewards[pairs][known]
        if any(each.known_rewards for each in requests):
            stated = self._spread(type_index, [each.known_rewards for each in requests])
            estimate, values = (
                np.where(np.isnan(stated), each, stated) for each in (estimate, values)
            )
        return estimate, values

    def _scored_bonus(
        self, model: Model, typed: Prediction, pairs: slice, bonus: FloatArray, believed: FloatArray
    ) -> FloatArray:
        """A score that is wrongly low must not keep its product from ever being tried."""
        floors = typed.beliefs.floors
        if floors is None:
            return bonus * model.by_pair[4, pairs]
        lift, met = floors.lift[pairs], floors.met[pairs]
        best = np.fmax.reduce(believed, axis=1, keepdims=True, initial=0.0)
        lifted: FloatArray = (best - believed + lift) * (met < _SCORED_FLOOR)
        return lifted + (bonus - lift * (met < 1)) * model.by_pair[4, pairs]

    def _spread(self, type_index: int, rows: list[Mapping[int, float] | None]) -> FloatArray:
        """Numbers by product, as rows × the type's pairs, with NaN for those that lack one."""
        products = self._catalog.pair_product[self._catalog.pairs_of(type_index)].tolist()
        return np.array([[(row or {}).get(j, np.nan) for j in products] for row in rows], float)


def _exploration_scale(ledger: Ledger) -> float:
    """It fades over a tenant's first horizon of arrivals, which may be its only one."""
    head, arrivals = ledger.head, ledger.horizon.arrivals
    if not arrivals or head.horizon > 1:
        return _BONUS_DEVIATIONS * math.sqrt(0.5)
    return _BONUS_DEVIATIONS * math.sqrt(max(0.0, 1 - head.arrivals / arrivals))
