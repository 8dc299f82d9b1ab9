"""The manual's reference pages against the code."""

import json
import re

from pydantic import BaseModel

from allotter import errors
from allotter.tenant import document
from service_tests.support.checkout import ROOT
from service_tests.support.shop import ok

TENANTS, INTEGRATING = (
    (ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("tenants.md", "integrating.md")
)


def blocks(page, language):
    return re.findall(f"```{language}\n(.*?)```", page, re.DOTALL)


def test_every_field_of_the_document_is_in_the_reference():
    models = [
        x for x in vars(document).values() if isinstance(x, type) and issubclass(x, BaseModel)
    ]
    fields = {name for model in models for name in model.model_fields}
    assert len(fields) > 25
    assert fields - set(re.findall(r"\w+", " ".join(re.findall("`[^`\n]+`", TENANTS)))) == set()


def test_the_table_of_errors_has_every_problem_and_no_other():
    kinds = [
        x for x in vars(errors).values() if isinstance(x, type) and issubclass(x, errors.Problem)
    ]
    listed = re.findall(r"^\| (\d{3}) \| `([a-z-]+)`", INTEGRATING, re.MULTILINE)
    assert set(listed) == {(str(kind.status), kind.slug) for kind in kinds}


def test_the_example_client_gets_an_offer_from_the_example_tenant(server, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    tenant, opening_hours = map(json.loads, blocks(TENANTS, "json"))
    for horizon in (opening_hours, {"arrivals": 100}):
        ok(server.http.put("/tenants/manual", json=tenant | {"horizon": horizon}))
    (code,) = blocks(INTEGRATING, "python")
    names = {"KEY": "unneeded"}
    exec(
        code.replace("http://localhost:8000", server.url)
        .replace('"shop"', '"manual"')
        .replace("0.25", "60"),
        names,
    )
    with names["allotter"]:
        assert names["offer_for"]("order-1", "loyal") == "express"
