"""A log may hold products that have left the tenant's document."""

import json
from collections import Counter
from pathlib import Path

import pytest

from allotter.cli.remote.tenant import RemoteTenant
from service_tests.support.commands import observations, write
from service_tests.support.shop import Shop, ok, problem
from service_tests.support.shopping import assign_many, reward_many

EARNS = {"tea": 1, "cake": 2, "pie": 7}
ALL, LEFT = {name: {} for name in EARNS}, {"tea": {}, "cake": {}}
CSV = "customer_type,product,reward\nnew,tea,1\nnew,PIE,7\nloyal,pie,6\n"
ROWS = [
    {"customer_type": "new", "product": "tea", "reward": 1},
    {"customer_type": "new", "product": "pie", "reward": 7, "context": {"age": 30}},
    {"customer_type": "loyal", "product": "pie", "reward": 6},
]
TAUGHT = {("new", "tea"): 1, ("new", "pie"): 1, ("loyal", "pie"): 1}


def cafe(http, products=ALL, **fields):
    return Shop(http, products=products, resources={}, **fields)


def logged(allotter, http, file="log.csv"):
    """A tenant whose decisions are in the file, and how many each pair has."""
    shop = cafe(http, horizon={"arrivals": 120}, policy={"explore_share": 0.5, "seed": 1})
    offers = [list(EARNS), ["tea", "pie"], ["pie"]]
    requests = [
        {"customer_type": kind, "eligible": offers[n % 3]}
        for n, kind in enumerate(["new", "loyal"] * 45)
    ]
    decisions = assign_many(shop, requests)
    reward_many(shop, decisions, EARNS.get)
    allotter("log", shop.name, file)
    pairs = zip(requests, decisions, strict=True)
    return shop, Counter((asked["customer_type"], got["product"]) for asked, got in pairs)


def backtest(allotter, document, file="log.csv"):
    """What it prints, and its JSON report."""
    tenant = write("tenant.json", json.dumps(document))
    options = "--policy log --policy tenant --runs 1 --jobs 1 --out report"
    code, printed, errors = allotter.run(["backtest", file, "--tenant", tenant, *options.split()])
    assert code == 0, errors
    return " ".join(printed.split()), json.loads(Path("report.json").read_text())


@pytest.mark.parametrize("file", ["log.csv", "log.jsonl"])
def test_a_tenants_own_log_is_still_read_after_a_product_is_removed(allotter, http, file):
    shop, given = logged(allotter, http, file)
    shop.update(products=LEFT)
    pies = given["new", "pie"] + given["loyal", "pie"]

    printed, report = backtest(allotter, shop.document, file)
    assert f"{pies} rows were of retired products" in printed
    assert (report["log"]["rows"], report["log"]["retired_rows"]) == (90, pies)

    printed = allotter("import", shop.name, file)
    assert "Imported 90 rows" in printed
    assert f"Rows of retired products: {pies}." in printed
    shop.update(products=ALL)
    assert observations(shop) == given + given  # once live, and once from the log


def test_an_own_log_may_hold_a_gone_type_and_a_product_that_its_type_has_lost(allotter, http):
    shop, given = logged(allotter, http)
    types = {"new": {"arrival_rate": 1, "products": ["tea", "cake"]}}
    _, report = backtest(allotter, shop.document | {"customer_types": types})
    counts = [report["log"][key] for key in ("rows", "retired_rows", "rows_of_gone_types")]
    assert counts == [45, given["new", "pie"], 45]

    # These never had the names, so only the log's kind can vouch for them.
    by_command, by_route = (cafe(http, LEFT, customer_types=types) for _ in range(2))
    printed = allotter("import", by_command.name, "log.csv")
    assert f"retired products or customer types: {45 + given['new', 'pie']}." in printed
    text, headers = Path("log.csv").read_bytes(), {"content-type": "text/csv"}
    ok(http.post(f"{by_route.path}/history", content=text, headers=headers))
    for other in (by_command, by_route):
        other.update(**shop.document)
        assert observations(other) == given


def test_an_own_log_with_none_of_the_tenants_products_is_refused(allotter, http):
    logged(allotter, http)
    other = Shop(http, unknown_products="ignore")
    tenant = write("other.json", json.dumps(other.document))
    assert "another tenant's" in allotter.fails("import", other.name, "log.csv")
    assert "another tenant's" in allotter.fails("backtest", "log.csv", "--tenant", tenant)


@pytest.mark.parametrize("import_id", [None, "march"])
def test_a_file_counts_once_though_a_product_was_removed_between(allotter, http, import_id):
    shop, file = cafe(http), write("log.csv", CSV)
    option, query = (
        (["--import-id", import_id], {"import_id": import_id}) if import_id else ([], {})
    )
    allotter("import", shop.name, file, *option)
    # A cell that spells the retired name must not pass for a loose spelling of this one.
    shop.update(products=LEFT | {"p-i-e": {}})

    assert "Nothing changed" in allotter("import", shop.name, file, *option)
    # Blank lines make a body long enough for the helper process.
    bodies = [
        {"content": CSV + "\n" * n, "headers": {"content-type": "text/csv"}} for n in (0, 70_000)
    ]
    for body in [{"json": ROWS}, *bodies]:
        receipt = ok(http.post(f"{shop.path}/history", params=query, **body))
        assert receipt == {"status": "duplicate", "rows": 3}
    shop.update(products=ALL)
    assert observations(shop) == TAUGHT


def test_retired_rows_apply_when_the_name_returns_and_go_with_an_undo(http):
    shop = cafe(http)
    shop.update(products=LEFT)
    for import_id in ("kept", "undone"):
        ok(http.post(f"{shop.path}/history", params={"import_id": import_id}, json=ROWS))
    ok(http.delete(f"{shop.path}/history", params={"import_id": "undone"}))
    assert observations(shop) == {("new", "tea"): 1}
    shop.update(products=ALL)
    assert observations(shop) == TAUGHT


def test_a_product_that_the_tenant_never_had_is_refused_unless_ignored(allotter, http):
    shop, file = cafe(http, LEFT), write("log.csv", CSV.replace("PIE", "pie"))
    sums = {"customer_type": "new", "product": "pie", "rows": 1, "total": 1, "squares": 1}
    bodies = {"history": ROWS, "history/summary": {"digest": "a", "pairs": [sums | {"cubes": 1}]}}
    said = [problem(http.post(f"{shop.path}/{to}", json=body), 422) for to, body in bodies.items()]
    said.append(allotter.fails("import", shop.name, file))
    for message, place in zip(said, ["rows.1", "pairs.0", "line 3"], strict=True):
        assert place in message
        assert '"unknown_products": "ignore"' in message

    shop.update(unknown_products="ignore")
    assert "Rows of retired products: 2." in allotter("import", shop.name, file)
    receipts = [ok(http.post(f"{shop.path}/{to}", json=body)) for to, body in bodies.items()]
    assert [each["status"] for each in receipts] == ["duplicate", "recorded"]
    assert backtest(allotter, shop.document)[1]["log"]["retired_rows"] == 2


def test_a_service_that_lists_no_retired_products_gets_the_rest_once(allotter, http, monkeypatch):
    _, given = logged(allotter, http)
    other, state = cafe(http, LEFT), RemoteTenant.state
    with monkeypatch.context() as patch:
        # The service refuses this part as an older one refuses "retired".
        patch.setattr(RemoteTenant, "state", lambda remote, _: state(remote, "unheard-of"))
        assert "too old" in allotter("import", other.name, "log.csv")
    assert "Nothing changed" in allotter("import", other.name, "log.csv")
    other.update(products=ALL)
    assert observations(other) == {pair: n for pair, n in given.items() if pair[1] != "pie"}
