import importlib
import json
import re
import subprocess
import sys

import jsonschema_rs

from service_tests.support.checkout import ROOT
from service_tests.support.shop import DOCUMENT, ok

FILE = ROOT / "openapi" / "openapi.json"
SPEC = json.loads(FILE.read_bytes())
SCHEMAS = SPEC["components"]["schemas"]
OPERATIONS = [each for methods in SPEC["paths"].values() for each in methods.values()]


def test_the_committed_document_is_the_one_that_the_service_gives(http):
    is_fresh = ok(http.get("/openapi.json")) == SPEC
    assert is_fresh, "openapi/openapi.json is stale. Run `make openapi`."


def test_operation_ids_are_plain_and_distinct():
    ids = [each["operationId"] for each in OPERATIONS]
    assert len(set(ids)) == len(ids)
    assert [each for each in ids if not re.fullmatch(r"[a-z]+(_[a-z]+){0,2}", each)] == []


def test_what_a_caller_writes_has_an_example():
    bodies = [each["requestBody"]["content"] for each in OPERATIONS if "requestBody" in each]
    names = {each["application/json"]["schema"]["$ref"].rpartition("/")[2] for each in bodies}
    # A snapshot is only ever sent back.
    assert {name for name in names if "examples" not in SCHEMAS[name]} <= {"Snapshot"}


def test_examples_fit_their_schemas():
    examples = [(name, each) for name in SCHEMAS for each in SCHEMAS[name].get("examples", ())]
    assert examples
    for name, example in examples:
        schema = {"$ref": f"#/components/schemas/{name}", "components": SPEC["components"]}
        jsonschema_rs.validate(schema, example)


def test_a_generated_client_creates_a_tenant_assigns_gives_feedback_and_reads_state(
    server, tmp_path, monkeypatch
):
    (tmp_path / "config.json").write_text('{"post_hooks": []}')  # They only format the code.
    options = ["--meta", "none", "--config", "config.json", "--output-path", "generated"]
    command = [sys.executable, "-m", "openapi_python_client", "generate", "--path", FILE, *options]
    subprocess.run(command, cwd=tmp_path, check=True)
    assert {each["operationId"] for each in OPERATIONS} == {
        path.stem for path in tmp_path.glob("generated/api/*/[!_]*.py")
    }
    monkeypatch.syspath_prepend(tmp_path)
    from generated import Client, models

    def call(operation, *path, **arguments):
        module = importlib.import_module(f"generated.api.{operation}")
        return module.sync(*path, client=client, **arguments)

    name = "from-generated-client"
    with Client(server.url, httpx_args={"trust_env": False}) as client:
        tenant = call("tenants.put_tenant", name, body=models.TenantDocument.from_dict(DOCUMENT))
        request = models.AssignRequest(tenant=name, customer_type="new", eligible=["coupon"])
        decision = call("deciding.assign", body=request)
        reward = models.FeedbackRequest(tenant=name, decision_id=decision.decision_id, reward=4.2)
        receipt = call("deciding.give_feedback", body=reward)
        state = call("watching.read_state", tenant=name, include=["model", "plan", "history"])
        problem = call("watching.read_state", tenant="no-such-tenant")

    assert tenant.horizon.arrivals == 1000
    assert (decision.product, receipt.status) == ("coupon", "recorded")
    assert (state.totals.reward, state.resources["budget"].remaining) == (4.2, 4998)
    assert state.model["new"].products["coupon"].observations == 1
    assert problem.status == 404
