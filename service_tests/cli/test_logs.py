"""`init`, `import` and `log`, and every kind of file through each command that reads logs."""

import csv
import gzip
import io
import json
import re
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow
import pyarrow.parquet
import pytest
import yaml

from allotter.cli.remote import log_file
from allotter.cli.remote.tenant import RemoteTenant
from service_tests.support.commands import observations, write
from service_tests.support.shop import Shop, ok
from service_tests.support.shopping import log_of

HEADER = "customer_type,product,reward\n"
ROWS = [
    {"customer_type": "new", "product": "coupon", "reward": 4.5},
    {"customer_type": "loyal", "product": "coupon", "reward": -1.5},
    {"customer_type": "new", "product": "coupon", "reward": 1200.0},
]
CSV = HEADER + "".join("{customer_type},{product},{reward}\n".format(**row) for row in ROWS)


def workbook():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [ROWS[0].keys(), *(each.values() for each in ROWS)]:
        book.active.append(list(row))
    book.save(file)
    return file.getvalue()


def parquet():
    pyarrow.parquet.write_table(pyarrow.Table.from_pylist(ROWS), file := io.BytesIO())
    return file.getvalue()


def rewards(*cells):
    return HEADER + "".join(f"new,coupon,{cell}\n" for cell in cells)


def events():
    """Two decisions that each earned 10."""
    named = {"customer_type": "new", "product": "coupon", "probability": 1.0}
    return [
        {"cursor": f"{n}-0", "event": event, "decision_id": f"d{n // 2}", **named, "reward": reward}
        for n, (event, reward) in enumerate([("decision", None), ("reward", 10)] * 2)
    ]


OWN = "\n".join(
    ",".join("" if cell is None else str(cell) for cell in row)
    for row in [events()[0], *(each.values() for each in events())]
)
TOTALS = "customer_type,product,count,reward\nnew,coupon,500,2100\n"
RENAMED = json.dumps(ROWS).replace("reward", "spend")

# The file, its options, and then its rows and their mean.
READABLE = {
    "gzip": (gzip.compress(CSV.encode()), [], 3, 401),
    "xlsx": (workbook(), [], 3, 401),
    "parquet": (parquet(), [], 3, 401),
    "json": (json.dumps(ROWS), [], 3, 401),
    "json lines": ("\n".join(map(json.dumps, ROWS)), [], 3, 401),
    "more keys": (json.dumps([{"date": "2027-01-02"} | row for row in ROWS]), [], 3, 401),
    "renamed": (RENAMED, ["--reward-column", "spend"], 3, 401),
    "booleans": (json.dumps([ROWS[0] | {"reward": x} for x in (True, False)]), [], 2, 0.5),
    "postgres": (rewards("t", "f"), [], 2, 0.5),
    "accounting": (rewards(" $3.00 ", " $-   "), [], 2, 1.5),
    "currency codes": (rewards("USD 3.00", "5.00 USD"), [], 2, 4),
    "reais": (rewards('"R$ 3,50"'), [], 1, 3.5),
    "thousands": (rewards("1.100 €", "900 €"), ["--decimal", ","], 2, 1000),
    "totals": (TOTALS, ["--count-column", "count"], 500, 4.2),
    "own log": (OWN, [], 2, 10),
    "own page": (json.dumps({"entries": events(), "next": "3-0"}), [], 2, 10),
    "utf-16 with a title": (("March\n\n" + CSV.replace(",", ";")).encode("utf-16"), [], 3, 401),
}
REFUSED = {
    "--decimal": rewards("1.100 €", "900 €"),
    "swallowed": HEADER.strip() + ',item\nnew,coupon,4,"TV\nnew,coupon,2,x\nnew,coupon,2,55"\n',
    "--count-column": TOTALS,
}


def save(content):
    Path("log").write_bytes(content if isinstance(content, bytes) else content.encode())
    return "log"


def draft(allotter, *words):
    code, text, notes = allotter.run(["init", *words])
    assert code == 0, notes
    return yaml.safe_load(Path(write("draft.yaml", text)).read_text("utf-8")), notes


def backtest(allotter, log, tenant, *words):
    quick = ["--runs", 1, "--jobs", 1]
    code, printed, errors = allotter.run(["backtest", log, "--tenant", tenant, *quick, *words])
    assert code == 0, errors
    report = json.loads(Path("allotter-report.json").read_bytes())
    assert printed.startswith(report["verdict"])
    return report


@pytest.mark.parametrize("kind", READABLE)
def test_each_kind_of_file_is_read_alike_by_every_command(allotter, name, kind, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    content, options, rows, mean = READABLE[kind]
    tenant, _ = draft(allotter, save(content), *options)
    assert tenant["horizon"] == {"arrivals": rows}
    allotter("apply", name, "draft.yaml")
    printed = allotter("import", name, "log", *options)
    assert ["coupon", f"{rows}", f"{mean:,}"] in [line.split()[:3] for line in printed.split("\n")]
    report = backtest(allotter, "log", "draft.yaml", *options, "--policy", "log")
    assert report["log"]["rows"] == rows
    total = sum(pair["rows"] * pair["mean"] for pair in report["log"]["pairs"])
    assert total == pytest.approx(rows * mean)


@pytest.mark.parametrize("said", REFUSED)
def test_a_file_that_could_be_misread_is_refused_by_every_command(allotter, http, said):
    shop, file = Shop(http), save(REFUSED[said])
    tenant = write("shop.json", json.dumps(shop.document))
    assert said in allotter.fails("init", file)
    assert said in allotter.fails("import", shop.name, file)
    assert said in allotter.fails("backtest", file, "--tenant", tenant)


def test_a_null_reward_is_empty(allotter, http):
    file = save(rewards("NULL", 4))
    assert "feedback.default_reward" in allotter.fails("import", Shop(http).name, file)
    tenant, notes = draft(allotter, file)
    assert tenant["feedback"]["default_reward"] == 0
    assert "feedback.default_reward" in notes


def test_a_bare_name_in_yaml_is_a_type_without_settings(allotter, http, name):
    text = "horizon: {arrivals: 9}\nproducts:\n  gift:\ncustomer_types:\n  Urban:\n"
    allotter("apply", name, write("shop.yaml", text))
    assert ok(http.get(f"/tenants/{name}"))["customer_types"] == {"Urban": {}}


def test_init_finds_an_experiments_columns_without_their_usual_names(allotter):
    random, lines = np.random.default_rng(0), ["who,day,town,born,letter,voted,called,household"]
    for row in range(3000):
        letter = random.choice(["Control", "no", "Duty: 1"])
        voted, called = random.random(2) < [
            0.2 + 0.4 * (letter == "no"),
            0.2 + 0.2 * (letter == "no"),
        ]
        known = f"u{row},2027-03-{1 + row % 9:02},{random.choice(['a', 'b'])},{1950 + row % 40}"
        lines.append(f"{known},{letter},{voted:d},{called:d},{random.integers(1, 4)}")
    tenant, notes = draft(allotter, save("\n".join(lines)))
    assert '"letter" is the product and "voted" is the reward' in notes
    assert '/assign: "town", "born", "household".' in notes
    for cause, column in {"outcomes": "called", "ids": "who", "times": "day"}.items():
        assert re.search(f'like {cause}.*: "{column}".', notes)
    assert 'capacities of "Duty: 1", "no"' in notes
    assert tenant["products"]["Control"] == {}
    assert tenant["resources"]["no"]["capacity"] == sum(",no," in line for line in lines)
    assert (tenant["feedback"]["min_reward"], tenant["feedback"]["max_reward"]) == (0, 1)
    assert "from 2027-03-01" in Path("draft.yaml").read_text()


def test_init_takes_capacities_types_and_a_holdout_as_options(allotter):
    file = save(
        "a;b;offer;margin\n1;0;Café;2\n1;0;café;3\n0;1;Café;1\n1;0;tea;0\n".encode("cp1252")
    )
    options = ["--type-column", "a,b", "--holdout", 0.2, "--capacity"]
    tenant, _ = draft(allotter, file, *options, "CAFÉ=200")
    assert tenant["resources"] == {"Café": {"capacity": 200}}
    assert tenant["products"] == {"Café": {"uses": {"Café": 1}}, "tea": {}}
    assert tenant["customer_types"]["1/0"] == {"arrival_rate": 0.75}
    assert tenant["holdout"] == {"share": 0.2}
    assert 'Did you mean "tea"?' in allotter.fails("init", file, *options, "tee=1")
    for wrong in ("tea", "tea=-1", "tea=nan"):
        assert allotter.fails("init", file, *options, wrong).startswith("--capacity")
    assert "--product-column" in allotter.fails("init", save("x,y\n1,2\n3,4\n"))


def test_an_import_can_be_tried_and_undone(allotter, http):
    shop, file = Shop(http), save(CSV)
    shop.feedback(shop.assign(eligible=["express"])["decision_id"], 1)
    assert "Would import 3 rows" in allotter("import", shop.name, file, "--dry-run")
    assert observations(shop) == {("new", "express"): 1}
    undo = allotter("import", shop.name, file).partition("To undo it: allotter ")[2].split()
    assert observations(shop)["new", "coupon"] == 2
    assert "Took 3 rows" in allotter(*undo)
    assert observations(shop) == {("new", "express"): 1}
    assert allotter.fails(*undo).startswith("--undo: no import is named")


def test_the_command_and_the_route_know_each_others_imports(allotter, http):
    shop = Shop(http)
    ok(http.post(f"{shop.path}/history", json=ROWS))
    assert "Nothing changed" in allotter("import", shop.name, save(CSV))


def saved(file):
    with open(file, newline="", encoding="utf-8") as text:
        return list(csv.DictReader(text) if file.endswith(".csv") else map(json.loads, text))


@pytest.mark.parametrize("file", ["log.csv", "log.jsonl"])
def test_the_log_has_each_decision_once_and_goes_on_where_it_ended(allotter, http, file):
    shop = Shop(http)
    assert "holds 0 decisions" in allotter("log", shop.name, file)
    for each in "abc":
        shop.assign(decision_id=each, eligible=["coupon"], context={"note": 'x,"y"\n'})
    shop.feedback("a", 1, part="click")
    assert "holds 3 decisions, 3 new" in allotter("log", shop.name, file)
    shop.feedback("a", -20, part="refund")
    shop.release("b")
    shop.assign(decision_id="d", eligible=[])
    assert "holds 4 decisions, 1 new" in allotter("log", shop.name, file)

    a, b, c, d = saved(file)
    assert [float(a["reward"]), b["event"], d["reason"]] == [-19, "release", "none_eligible"]
    assert not c["reward"]
    resumed = Path(file).read_bytes()
    allotter("log", shop.name, file, "--replace")
    assert Path(file).read_bytes() == resumed

    other = Shop(http)
    printed = allotter("import", other.name, file)
    assert "1 refused, 1 released, 1 without a reward" in printed
    assert observations(other) == {("new", "coupon"): 1}
    assert "--replace" in allotter.fails("log", other.name, file)
    assert Path(file).read_bytes() == resumed


def test_an_interrupted_export_keeps_what_came(allotter, http, monkeypatch):
    shop, events_of = Shop(http, feedback={"default_reward": 0}), RemoteTenant.events
    for _ in range(5):
        shop.assign()

    def first_page_only(remote, after, limit):
        if after:
            raise KeyboardInterrupt
        return events_of(remote, after, limit)

    monkeypatch.setattr(log_file, "_PAGE", 2)
    with monkeypatch.context() as patch:
        patch.setattr(RemoteTenant, "events", first_page_only)
        assert allotter.run(["log", shop.name, "log.csv"])[0] != 0
    assert "holds 5 decisions, 3 new" in allotter("log", shop.name, "log.csv")
    assert [row["reward"] for row in saved("log.csv")] == ["0.0"] * 5


def test_an_export_says_when_entries_were_dropped_before_it_came(allotter, http):
    shop = Shop(http, log={"max_entries": 10})
    shop.assign()
    allotter("log", shop.name, "log.csv")
    for _ in range(4):
        ok(shop.post("/assign/batch", requests=[{"customer_type": "new"}] * 200))
    assert "may be missing" in allotter.run(["log", shop.name, "log.csv"])[2]


def test_formulas_stay_text_and_are_read_back(allotter, http):
    names = ["=1+1", "@SUM(A1)", "-2", " +x", "'quoted"]
    fields = {"products": {each: {} for each in names}, "customer_types": {"=t": {}}}
    shop = Shop(http, **fields, holdout={"share": 1})
    for each in names:
        shop.assign("=t", decision_id=each, baseline=each, context={"=a": "=b"})
        shop.feedback(each, -1)
    for _ in range(2):
        allotter("log", shop.name, "log.csv")
    cells = [cell for row in saved("log.csv") for name, cell in row.items() if "reward" not in name]
    assert not [cell for cell in cells if cell.lstrip().startswith(("=", "+", "-", "@"))]
    other = Shop(http, **fields)
    allotter("import", other.name, "log.csv")
    assert observations(other) == {("=t", each): 1 for each in names}


def test_the_log_leaves_other_files_alone(allotter, http):
    shop = Shop(http)
    assert "--replace" in allotter.fails("log", shop.name, write("mine.csv", CSV))
    assert Path("mine.csv").read_text() == CSV
    assert ".csv or .jsonl" in allotter.fails("log", shop.name, "log.xlsx")


def judge_exploring(allotter, http, budget, vans):
    """Express earns 3 and a coupon 1. Returns the shop, and its log's report on always:express."""
    resources = {"budget": {"capacity": budget}, "vans": {"capacity": vans}}
    shop = Shop(http, resources=resources, policy={"explore_share": 0.3, "seed": 1})
    for _ in range(10):
        arrivals = [{"customer_type": kind} for kind in ("new", "loyal") * 50]
        decisions = ok(shop.post("/assign/batch", requests=arrivals))["results"]
        earned = [
            {"decision_id": each["decision_id"], "reward": {"coupon": 1, "express": 3}[product]}
            for each in decisions
            if (product := each["product"])
        ]
        ok(shop.post("/feedback/batch", requests=earned))
    allotter("log", shop.name, "log.csv")
    tenant = write("shop.json", json.dumps(shop.document))
    report = backtest(allotter, "log.csv", tenant, "--policy", "log", "--policy", "always:express")
    assert report["log"]["rows"] == 1000
    return shop, report


def test_an_exploring_tenants_log_judges_another_policy(allotter, http):
    """Stock lasts to the end, so express always has a chance."""
    shop, report = judge_exploring(allotter, http, budget=1500, vans=500)
    done, express = report["policies"]
    assert done["expected_reward"]["mean"] == pytest.approx(shop.state()["totals"]["reward"], 0.05)
    assert express["expected_reward"]["mean"] == pytest.approx(500 * 3, 0.03)
    assert express["lift"]["mean"] == pytest.approx(
        express["expected_reward"]["mean"] - done["expected_reward"]["mean"]
    )
    assert "less than what was done" in report["verdict"]


@pytest.mark.slow
def test_an_exploring_tenant_sells_out_and_its_log_still_values_another_policy(allotter, http):
    shop, report = judge_exploring(allotter, http, budget=800, vans=250)
    state, (done, express) = shop.state(), report["policies"]
    given = Counter(each["product"] for each in log_of(shop) if each["event"] == "decision")
    assert 2 * given["coupon"] + given["express"] == state["resources"]["budget"]["used"] == 800
    assert given["express"] == state["resources"]["vans"]["used"] <= 250
    assert state["totals"]["refusals"]["sold_out"] > 50
    earned = done["expected_reward"]
    assert earned["mean"] == pytest.approx(state["totals"]["reward"], 0.05)
    assert express["expected_reward"]["mean"] == pytest.approx(250 * 3, 0.03)
