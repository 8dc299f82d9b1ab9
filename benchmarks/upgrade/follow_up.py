"""Calls that build on what was stored. Their outcome must be what the old release's would be."""

from dataclasses import replace

from benchmarks.upgrade.api import Api, Json
from benchmarks.upgrade.fill import ROUNDS, Filled
from benchmarks.upgrade.traffic import play
from benchmarks.upgrade.views import books

_RELEASE_EVERY = 5
_FURTHER_CUSTOMERS = 60
_DAY = 86_400


def _counts(api: Api, tenant: str) -> Json:
    """A model of the context may be fitted again at any write, so only its examples count."""
    found = books(api, tenant)
    return found | {"context": found.get("context", {}).get("examples")}


def _release(api: Api, tenant: str, answers: list[Json]) -> Json:
    receipts = [
        api("POST", "/release", {"tenant": tenant, "decision_id": each["decision_id"]})
        for each in answers
    ]
    return {"receipts": receipts} | _counts(api, tenant)


def _report_late(api: Api, tenant: str, filled: Filled) -> Json:
    """First rewards for the decisions without one, and corrections for some of the others."""
    reported = {each["decision_id"] for each in filled.played.reports}
    reports = [
        {"decision_id": each["decision_id"], "reward": 1}
        for each in filled.played.served
        if each["decision_id"] not in reported
    ][::2]
    reports += (each | {"reward": 0.5, "replace": True} for each in filled.played.reports[::9])
    return {"receipts": api.attempt("/feedback", tenant, reports)} | _counts(api, tenant)


def _capped(api: Api, tenant: str, filled: Filled, at: float) -> Json:
    """Asks once for each customer, so that no answer depends on what the policy chose."""
    [cap] = filled.case.document["frequency_caps"].values()
    customers = sorted({each["customer_id"] for each in filled.played.requests})
    request = {"customer_type": next(iter(filled.case.types)), "at": at}
    request |= {"eligible": cap["products"]} if "products" in cap else {}
    answers = api.attempt("/assign", tenant, [request | {"customer_id": c} for c in customers])
    return {
        customer: answer.get("error") or answer["reason"] == "capped"
        for customer, answer in zip(customers, answers, strict=True)
    }


def follow_up(api: Api, tenant: str, filled: Filled, can_undo: bool) -> Json:
    """What each step led to. The last makes new decisions, in which releases may differ."""
    case, path, served = filled.case, f"/tenants/{tenant}", filled.played.served
    # The old releases lose what is given back to a resource that is out of the document.
    postponed = {
        name
        for name, each in case.document["products"].items()
        if set(each.get("uses", ())) & set(case.removed)
    }
    chosen = [each for each in served[::_RELEASE_EVERY] if each["product"] not in postponed]
    steps = {"late feedback": _report_late(api, tenant, filled)}
    steps["releases"] = _release(api, tenant, chosen)
    if case.removed:
        api("PUT", path, case.document)
        chosen = [each for each in served if each["product"] in postponed][::2]
        steps["removed names that return"] = _release(api, tenant, chosen)
    if can_undo:
        receipt = api.http.delete(f"{path}/history?import_id=mistaken").json()
        steps["an import undone"] = {"receipt": receipt} | _counts(api, tenant)
    if case.is_on_callers_clock:
        tomorrow = filled.played.requests[-1]["at"] + _DAY
        last = {"decision_id": served[-1]["decision_id"], "reward": 0.75, "replace": True}
        receipts = api.attempt("/feedback", tenant, [last | {"at": tomorrow}])
        steps["the next day's refills"] = {"receipts": receipts} | _counts(api, tenant)
        steps["frequency caps"] = _capped(api, tenant, filled, tomorrow)
    return steps


def faults_in_going_on(api: Api, tenant: str, filled: Filled) -> list[str]:
    """Plays a further round, in a new horizon unless the calls move the clock."""
    if not filled.case.is_on_callers_clock:
        api("POST", f"/tenants/{tenant}/horizons", {})
    played = play(api, tenant, replace(filled.case, customers=_FURTHER_CUSTOMERS), ROUNDS, 50)
    state = api("GET", f"/state?tenant={tenant}")
    faults = [
        f"{tenant}: {name} is oversold"
        for name, each in state["resources"].items()
        if each["used"] > each["capacity"]
        and filled.case.document["resources"][name].get("charged") != "later"
    ]
    if not played.served:
        faults.append(f"{tenant}: nobody was served")
    if fallbacks := state["totals"]["solver_fallbacks"]:
        faults.append(f"{tenant}: the solver failed {fallbacks} times")
    return faults
