"""Short by default. FUZZ_SECONDS=600 makes it a long run, with every phase."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from service_tests.support.fuzz_hooks import DECISION, TENANT
from service_tests.support.replicas import ADMIN_KEY
from service_tests.support.server import Server
from service_tests.support.shop import DOCUMENT, ok

pytestmark = pytest.mark.slow

CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
    "unsupported_method",
    "allow_header_conformance",
    "use_after_free",
    "ignored_auth",
]


@pytest.fixture
def service(tmp_path):
    """One of its own: Schemathesis deletes the tenants that it finds."""
    with Server(tmp_path, admin_key=ADMIN_KEY) as running:
        yield running


def test_schemathesis_finds_no_5xx_and_no_answer_that_breaks_the_document(service, tmp_path):
    ok(service.http.put(f"/tenants/{TENANT}", json=DOCUMENT))
    request = {"tenant": TENANT, "customer_type": "new", "decision_id": DECISION}
    ok(service.http.post("/assign", json=request))

    seconds = os.environ.get("FUZZ_SECONDS")
    extent = ["--max-time", seconds] if seconds else ["--phases", "examples,fuzzing", "-n", "6"]
    command = [
        *(sys.executable, "-m", "schemathesis.cli", "run", f"{service.url}/openapi.json"),
        *("--header", f"Authorization: Bearer {ADMIN_KEY}", "--checks", ",".join(CHECKS)),
        *("--seed", "1", "--generation-database", "none", "--suppress-health-check", "all"),
        *extent,
    ]
    environment = os.environ | {
        "PYTHONPATH": str(Path(__file__).parents[2]),
        "SCHEMATHESIS_HOOKS": "service_tests.support.fuzz_hooks",
        "NO_PROXY": "127.0.0.1",
    }
    run = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    print(run.stdout)
    assert run.returncode == 0, run.stdout + run.stderr
    assert len(ok(service.http.get(f"/decisions?tenant={TENANT}"))["entries"]) > 3
