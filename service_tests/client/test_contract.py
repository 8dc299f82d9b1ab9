"""The client against openapi.json."""

import json
from dataclasses import fields
from datetime import UTC, datetime
from decimal import Decimal

import jsonschema_rs
import numpy as np

from allotter_client import Decision
from allotter_client._requests import AssignFields, FeedbackFields
from service_tests.support.checkout import ROOT

SPEC = json.loads((ROOT / "openapi" / "openapi.json").read_bytes())
AT = datetime(2027, 3, 1, tzinfo=UTC)
ASSIGN = {
    "context": {"orders": np.int64(3), "basket": Decimal("61.5"), "member": True, "region": None},
    "customer_id": "u-812",
    "eligible": {"coupon"},
    "scores": {"coupon": np.float32(4)},
    "known_rewards": {"coupon": 3},
    "uses": {"coupon": {"budget": Decimal("6.15")}},
    "baseline": None,
    "decision_id": "order-1",
    "period": 1,
    "at": AT,
    "explain": True,
}
FEEDBACK = {"part": "click", "used": {"budget": 1.5}, "replace": True, "at": AT}


def properties(schema):
    return SPEC["components"]["schemas"][schema]["properties"].keys()


def test_the_client_has_every_field_of_the_api_and_no_other():
    assert {"tenant", "customer_type", *AssignFields.__annotations__} == properties("AssignRequest")
    assert {"decision_id", "reward", *FeedbackFields.__annotations__} == properties("Reward")
    assert {each.name for each in fields(Decision)} == properties("Decision")


def test_what_the_client_sends_fits_the_schemas_of_its_routes(client, proxy):
    assert (ASSIGN.keys(), FEEDBACK.keys()) == (
        AssignFields.__optional_keys__,
        FeedbackFields.__optional_keys__,
    )
    answer = json.dumps({"decision_id": "order-1", "product": "coupon", "reason": "assigned"})
    proxy.mishaps["/assign"].append(lambda call: call.reply(200, answer.encode()))
    client.assign("new", **ASSIGN)
    client.feedback("order-1", 4.2, **FEEDBACK)
    client.release("order-1", at=AT)
    assert client.flush(60)

    sent = dict(proxy.calls)
    assert sent["/assign"].keys() == properties("AssignRequest")
    assert sent["/feedback/batch"]["requests"][0].keys() == properties("Reward")
    assert sent["/release"].keys() == properties("ReleaseRequest")
    for path, body in sent.items():
        schema = SPEC["paths"][path]["post"]["requestBody"]["content"]["application/json"]["schema"]
        jsonschema_rs.validate(schema | {"components": SPEC["components"]}, body)
