"""The parts of /state that `include` asks for."""

import numpy as np

from allotter.decision.learners.contextual.summary import ModelSummary
from allotter.decision.selection.choice import tidy
from allotter.ledger import retired
from allotter.ledger.fits import Fit
from allotter.service.state.moment import Moment
from allotter.service.state.projection import Projection
from allotter.service.state.schema import (
    Activity,
    Calibration,
    ContextField,
    ContextState,
    PaceSeries,
    PairModel,
    PlanTable,
    ResourceSeries,
    Retired,
    Series,
    TypeModel,
)
from allotter.tenant.horizon import iso
from allotter.tenant.values import MILLIONTHS

_MOST_MATRIX_CELLS = 10_000_000


def plan_of(moment: Moment, projection: Projection) -> PlanTable:
    catalog, beliefs = moment.setup.catalog, projection.prediction.beliefs
    margins = beliefs.bonus
    with moment.setup.viewer.failures.learner:
        margins = moment.setup.viewer.learner.margins(moment.ledger, moment.now, beliefs)
    return PlanTable(
        types=catalog.types,
        products=catalog.products,
        type=catalog.pair_type,
        product=catalog.pair_product,
        observations=np.ascontiguousarray(moment.ledger.evidence().count),
        estimate=np.ascontiguousarray(beliefs.estimate),
        margin=np.ascontiguousarray(margins),
        upper_bound=beliefs.estimate + beliefs.bonus,
        probability=projection.probability,
        given=np.ascontiguousarray(moment.ledger.evidence().given),
    )


def model_of(moment: Moment, projection: Projection) -> dict[str, TypeModel]:
    catalog, ridge, plan = (
        moment.setup.catalog,
        moment.setup.viewer.learner.ridge,
        plan_of(moment, projection),
    )
    evidence, model = moment.ledger.evidence(), {}
    small = len(catalog.types) * ridge.dimension**2 <= _MOST_MATRIX_CELLS
    for type_index, name in enumerate(catalog.types):
        matrix, weights = ridge.model(evidence, type_index) if small else (None, None)
        model[name] = TypeModel(M=matrix, U_hat=weights, products={})
    columns = plan["observations"], plan["estimate"], plan["margin"], plan["upper_bound"]
    rows = np.column_stack((*columns, plan["probability"], plan["given"])).tolist()
    for type_index, product, row in zip(
        plan["type"].tolist(), plan["product"].tolist(), rows, strict=True
    ):
        model[catalog.types[type_index]]["products"][catalog.products[product]] = PairModel(
            observations=row[0],
            estimate=row[1],
            margin=row[2],
            upper_bound=row[3],
            probability=row[4],
            given=row[5],
        )
    return model


def history_of(moment: Moment, projection: Projection) -> Series:
    points, totals = moment.points, moment.totals
    resources = zip(
        moment.setup.catalog.resources, moment.ledger.used.tolist(), projection.prices, strict=True
    )
    series = Series(
        progress=[point["progress"] for point in points] + [moment.progress],
        at=[*(iso(point["at"]) for point in points), None],
        assigned=[point["assigned"] for point in points] + [int(totals.assigned)],
        refused=[point["refused"] for point in points] + [totals.refused],
        reward=[point["reward"] for point in points] + [totals.exact_reward],
        resources={
            name: ResourceSeries(
                used=[p["used"].get(name, 0) / MILLIONTHS for p in points] + [used / MILLIONTHS],
                shadow_price=[point["prices"].get(name, 0.0) for point in points] + [price],
            )
            for name, used, price in resources
        },
        pace=PaceSeries(progress=projection.pace.progress, share=projection.pace.share),
    )
    for resource, each in enumerate(series["resources"].values()):
        if (pace := projection.pace_of(resource)).window:
            each["pace"] = PaceSeries(progress=pace.progress, share=pace.share)
    if moment.ledger.horizon.is_endless:
        series["now"] = iso(moment.now)
    return series


def activity_of(moment: Moment) -> Activity:
    last, totals = moment.head.last_call, moment.totals
    return Activity(
        last_call_at=iso(last) if last else None,
        typical_delay_seconds=tidy(totals.waited_seconds / totals.timed) if totals.timed else None,
    )


def retired_of(moment: Moment) -> Retired:
    def times(kind: retired.Kind) -> dict[str, str]:
        return {name: iso(at) for name, at in sorted(retired.listed(moment.ledger, kind))}

    return Retired(products=times("product"), resources=times("resource"))


def context_of(model: Fit) -> ContextState:
    summary = ModelSummary.of(model)
    return ContextState(
        examples=summary.examples,
        explained=tidy(summary.explained),
        score_weight=None if summary.score_weight is None else tidy(summary.score_weight),
        fields=[
            ContextField(
                name=field.name,
                kind="text" if field.is_text else "number",
                missing=round(field.missing, 4),
                importance=round(field.importance, 4),
            )
            for field in summary.fields
        ],
        calibration=[
            Calibration(predicted=tidy(predicted), observed=tidy(observed), decisions=int(count))
            for predicted, observed, count in summary.calibration
        ],
    )
