"""The Prometheus and Grafana files in docker/."""

import json
import re
import shutil
import subprocess

import pytest
import yaml

from service_tests.support.checkout import ROOT
from service_tests.support.shop import Shop
from service_tests.support.watching import samples

RULES = ROOT / "docker/prometheus/alerts.yml"
ALERTS = {
    rule["alert"]: rule["expr"]
    for group in yaml.safe_load(RULES.read_text())["groups"]
    for rule in group["rules"]
}
GRAFANA = json.loads((ROOT / "docker/grafana/dashboards/allotter.json").read_text())
PANELS = [target["expr"] for panel in GRAFANA["panels"] for target in panel["targets"]]
VARIABLES = [each["query"] for each in GRAFANA["templating"]["list"]]

# Two hours of a healthy service, a sample a minute, in promtool's notation.
ASSIGNED = 'allotter_decisions_total{tenant="shop",reason="assigned"}'
SOLD_OUT = 'allotter_decisions_total{tenant="shop",reason="sold_out"}'
FEEDBACK = 'allotter_feedback_total{tenant="shop"}'
FALLBACKS = 'allotter_solver_fallbacks_total{tenant="shop"}'
FAILURES = 'allotter_part_failures_total{tenant="shop",part="plan"}'
PROBLEM = 'allotter_problems_total{type="%s"}'
BUCKET = 'allotter_request_seconds_bucket{operation="assign",le="%s"}'
HEALTHY = {
    'up{job="allotter"}': "1x120",
    "allotter_store_up": "1x120",
    "allotter_store_memory_used_bytes": "80x120",
    "allotter_store_memory_limit_bytes": "100x120",
    "allotter_requests_total": "0+1000x120",
    ASSIGNED: "0+300x120",
    SOLD_OUT: "0+100x120",
    FEEDBACK: "0+10x120",
    FALLBACKS: "2x120",
    FAILURES: "2x120",
    PROBLEM % "overloaded": "0+5x120",
    PROBLEM % "store-unavailable": "0+5x120",
    PROBLEM % "store-full": "2x120",
    PROBLEM % "internal": "2x120",
    BUCKET % "0.1": "0+995x120",
    BUCKET % "1": "0+1000x120",
    BUCKET % "+Inf": "0+1000x120",
}
CASES = [
    (None, {}),
    (None, {"allotter_store_memory_limit_bytes": "0x120"}),
    (None, {FEEDBACK: "0x120"}),
    ("AllotterDown", {'up{job="allotter"}': "0x120"}),
    ("AllotterOverloaded", {PROBLEM % "overloaded": "0+20x120"}),
    ("AllotterInternalErrors", {PROBLEM % "internal": "0x118 1 1"}),
    ("AllotterSlowDecisions", {BUCKET % "0.1": "0+950x120"}),
    ("AllotterStoreDown", {"allotter_store_up": "0x120"}),
    ("AllotterStoreFlapping", {PROBLEM % "store-unavailable": "0+20x120"}),
    ("AllotterStoreNearlyFull", {"allotter_store_memory_used_bytes": "90x120"}),
    ("AllotterStoreFull", {PROBLEM % "store-full": "0x118 1 1"}),
    ("AllotterStoreEvicts", {'allotter_store_unsafe{check="eviction"}': "1x120"}),
    ("AllotterStoreEvicts", {PROBLEM % "store-evicted": "0x118 1 1"}),
    ("AllotterFeedbackStopped", {FEEDBACK: "0+10x50 500x69"}),
    ("AllotterSoldOut", {SOLD_OUT: "0+400x120"}),
    ("AllotterSolverFallbacks", {FALLBACKS: "0x118 1 1"}),
    ("AllotterPartFailed", {FAILURES: "0x118 1 1"}),
]


def promtool(*arguments):
    if not shutil.which("promtool"):
        pytest.skip("promtool is not on PATH. On Debian, it comes with the package prometheus.")
    done = subprocess.run(["promtool", *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_every_metric_and_label_that_they_name_is_in_a_live_scrape(http):
    Shop(http).assign()
    found = samples(http)
    for query in [*ALERTS.values(), *PANELS, *VARIABLES]:
        grouped = re.findall(r"\w+", " ".join(re.findall(r"by \((.*?)\)", query)))
        for name, matchers in re.findall(r"(allotter_\w+)(?:\{(.*?)\})?", query):
            series = [each.labels for each in found if each.name == name]
            assert series, f"{name} in {query}"
            for label, values in re.findall(r'(\w+)=~?"([^$"]*)"', matchers):
                assert set(values.split("|")) <= {each[label] for each in series}, query
            assert set(grouped) <= {"instance", *series[0]}, query


def test_the_manual_names_every_metric_and_every_alert(http):
    Shop(http).assign()
    metrics = set(re.findall(r"^# TYPE (\w+)", http.get("/metrics").text, re.MULTILINE))
    assert (
        set(re.findall(r"`(allotter_\w+)`", (ROOT / "docs/monitoring.md").read_text())) == metrics
    )
    assert set(re.findall(r"\bAllotter[A-Z]\w+", (ROOT / "docs/production.md").read_text())) == {
        *ALERTS
    }


def test_each_alert_fires_on_its_fault_and_on_no_other(tmp_path):
    assert {alert for alert, _ in CASES} == {None, *ALERTS}
    tests = [
        {
            "interval": "1m",
            "input_series": [{"series": s, "values": v} for s, v in (HEALTHY | fault).items()],
            "promql_expr_test": [
                {
                    "expr": 'count by (alertname) (ALERTS{alertstate="firing"})',
                    "eval_time": "2h",
                    "exp_samples": [{"labels": f'{{alertname="{alert}"}}', "value": 1}]
                    * bool(alert),
                }
            ],
        }
        for alert, fault in CASES
    ]
    (tmp_path / "tests.yml").write_text(
        yaml.safe_dump({"rule_files": [str(RULES)], "tests": tests})
    )
    promtool("test", "rules", tmp_path / "tests.yml")


def test_prometheus_accepts_its_configuration_and_grafanas_queries(tmp_path):
    promtool("check", "config", "--syntax-only", RULES.with_name("prometheus.yml"))
    queries = [query.replace("$__rate_interval", "1m") for query in PANELS]
    rules = [{"record": f"panel_{k}", "expr": query} for k, query in enumerate(queries)]
    (tmp_path / "rules.yml").write_text(yaml.safe_dump({"groups": [{"name": "g", "rules": rules}]}))
    promtool("check", "rules", tmp_path / "rules.yml")
