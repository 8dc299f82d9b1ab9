"""What an operator should look into, in plain words."""

from collections.abc import Collection, Iterator, Mapping

from allotter.decision.failures import PARTS, Part
from allotter.decision.forecast import sample
from allotter.errors import quote
from allotter.service.monitoring.trouble import STAND_INS
from allotter.service.state.moment import Moment
from allotter.service.state.projection import Projection, is_far
from allotter.service.state.schema import ResourceState, StateWarning
from allotter.tenant.horizon import iso

_EARLY = 0.9  # of the horizon's traffic
_SILENCE = 200  # assignments
_MISSED = 20  # rewards that should have come by now
_LATE = 0.01  # of the feedback that came in time
_MET = 0.99  # of a minimum
_FAR_AHEAD = 0.5  # of a capacity


def _feedback(moment: Moment) -> Iterator[StateWarning]:
    head, catalog = moment.head, moment.setup.catalog
    # A caller that reports in batches is silent between them.
    if head.unanswered < max(_SILENCE, 2 * head.silence) or catalog.known.all():
        return
    # A caller that reports only clicks is silent most of the time.
    reports_all = moment.setup.document.feedback.default_reward is None
    usual = (head.answers + 1) / (head.served - head.unanswered + (1 if reports_all else 100))
    if head.unanswered * usual >= _MISSED:
        yield StateWarning(
            kind="feedback_stopped",
            message=f"No feedback has come during the last {head.unanswered:,.0f} assignments. "
            "Check what posts to /feedback.",
        )


def _traffic(moment: Moment, projection: Projection) -> Iterator[StateWarning]:
    if projection.forecast is None or moment.phase != "running":
        return
    seen, forecast = moment.ledger.seen.tolist(), projection.forecast.tolist()
    whose = [f"Traffic of {quote(name)}" for name in moment.setup.catalog.types]
    by_type = sorted(zip(whose, seen, forecast, strict=True), key=lambda r: -abs(r[1] - r[2]))
    stated = moment.setup.viewer.forecast.is_stated
    mend = "The plan adapts as it goes." + " Correct arrival_rate, or leave it out." * stated
    for label, came, expected in [("Traffic", sum(seen), sum(forecast)), *by_type]:
        if is_far(came, expected):
            yield StateWarning(
                kind="traffic_off_forecast",
                message=f"{label} is far {'above' if came > expected else 'below'} the forecast: "
                f"{came:,.0f} arrivals against {expected:,.0f}. {mend}",
            )
            return


def _resources(
    moment: Moment, projection: Projection, resources: Mapping[str, ResourceState]
) -> Iterator[StateWarning]:
    periods = moment.ledger.horizon.periods
    for position, (name, resource) in enumerate(resources.items()):
        window, pace = resource.get("window"), projection.pace_of(position)
        if moment.phase == "horizon_over" or (window and window["status"] == "over"):
            continue
        at, span = resource["runs_out_at"], "its window" if window else "the horizon"
        minimum, use = float(resource.get("minimum", 0)), resource.get("projected_use", 0.0)
        if use < _MET * minimum:
            yield StateWarning(
                kind="minimum_at_risk",
                message=f"{quote(name)} is projected to use {use:,.6g} of its minimum of "
                f"{minimum:,.6g}. Too few customers can be given the products that use it.",
                resource=name,
            )
        if moment.phase != "running":
            continue
        # Progress stands still during a period, so the resource may have lasted to its end.
        ahead = 1 / periods if periods else 0.0
        if at is not None and pace.share_at(at + ahead) < _EARLY:
            ran_out = resource["sold_out"]
            yield StateWarning(
                kind="resource_runs_out_early",
                message=f"{quote(name)} {'ran' if ran_out else 'will run'} out "
                f"at about {at:.0%} of {span}{'' if ran_out else ', at the present pace'}.",
                resource=name,
            )
        elif resource["ahead_of_pace"] - ahead > _FAR_AHEAD and resource["binding"]:
            yield StateWarning(
                kind="resource_ahead_of_pace",
                message=f"{quote(name)} is {resource['used'] / resource['capacity']:.0%} used at "
                f"{pace.now:.0%} of {span}. The rest is spread over what is left of it.",
                resource=name,
            )


def _late_feedback(moment: Moment) -> Iterator[StateWarning]:
    late, window = moment.totals.late_feedback, moment.setup.window
    if late > _LATE * moment.totals.feedback:
        yield StateWarning(
            kind="feedback_too_late",
            message=f"{late:,.0f} feedback calls found no open decision. If they came after "
            f"feedback.window_seconds ({window:g}), raise it.",
        )


def _clock(moment: Moment) -> Iterator[StateWarning]:
    if lagging := moment.head.lagging_at:
        yield StateWarning(
            kind="clock_ahead",
            message=f"The latest assignment named {iso(lagging)}, but the tenant's clock stands at "
            f"{iso(moment.now)}, and nothing refills until calls pass that. If a wrong `at` moved "
            "it, set it back with PUT /tenants/{tenant}/clock.",
        )


def _settings(moment: Moment) -> Iterator[StateWarning]:
    narrow, policy = moment.setup.document.policy.for_types_only, moment.setup.viewer
    if narrow and policy.catalog.resources and sample.is_in_use(moment.ledger):
        outcome = (
            f"They are priced from a sample of them, as under {narrow[1]}."
            if policy.may_price_by_sample
            else f"The paper's confidence keeps it, and it may earn much less. Use {narrow[1]}."
        )
        yield StateWarning(
            kind="requests_differ",
            message=f"{narrow[0]} plans for customer types, but recent requests differ from "
            f"their type. {outcome}",
        )


def of_failures(parts: Collection[Part]) -> Iterator[StateWarning]:
    for part in filter(parts.__contains__, PARTS):
        yield StateWarning(
            kind="helper_failed" if part == "helper" else "simpler_rule",
            message=f"{STAND_INS[part]} Every limit was kept. The service's log has the cause.",
        )


def warnings_of(
    moment: Moment, projection: Projection, resources: Mapping[str, ResourceState]
) -> list[StateWarning]:
    found = [
        *_clock(moment),
        *_settings(moment),
        *_feedback(moment),
        *_late_feedback(moment),
        *_traffic(moment, projection),
    ]
    found += _resources(moment, projection, resources)
    if fallbacks := moment.totals.fallbacks:
        message = (
            f"The solver failed for {fallbacks:,.0f} of this horizon's decisions. "
            "They kept within capacity, but may have earned less."
        )
        found.append(StateWarning(kind="solver_fell_back", message=message))
    return found
