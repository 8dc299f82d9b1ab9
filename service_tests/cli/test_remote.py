"""The commands run in this process, against a real service."""

import http.server
import json
import socket
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from service_tests.support.commands import observations, write
from service_tests.support.server import Server, clean_environment
from service_tests.support.shop import DOCUMENT, Shop, ok

YAML = """
horizon: {arrivals: 100}
resources:
  budget: {capacity: 123456789012.345678}
products:
  coupon:
    uses: {budget: 2.5}
customer_types:
  new: {}
"""
HISTORY = "customer_type,product,reward\nnew,coupon,3\nnew,coupon,5\nloyal,express,1\n"


def test_apply_creates_from_yaml_to_the_last_digit_and_updates_from_json(allotter, http, name):
    assert allotter("apply", name, write("shop.yaml", YAML)) == f"Created {name}.\n"
    assert "123456789012.345678" in http.get(f"/tenants/{name}").text
    assert "123,456,789,012.345678" in allotter("state", name)

    file = write("shop.json", json.dumps(DOCUMENT), "utf-16")
    assert allotter("apply", name, file) == f"Updated {name}.\n"
    assert ok(http.get(f"/tenants/{name}")) == DOCUMENT


def test_apply_reads_a_pipe(server, http, name):
    command = [sys.executable, "-m", "allotter", "apply", name, "-", "--url", server.url]
    subprocess.run(command, input=YAML, text=True, env=clean_environment(), check=True)
    assert ok(http.get(f"/tenants/{name}"))["horizon"] == {"arrivals": 100}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (YAML.replace("{budget:", "{budgte:"), 'Did you mean "budget"?'),
        (YAML + "feedback: {default_reward: .nan}", "feedback.default_reward"),
        ("", "is empty"),
    ],
)
def test_apply_names_the_file_and_the_mistake_and_creates_nothing(allotter, http, name, text, said):
    error = allotter.fails("apply", name, write("shop.yaml", text))
    assert error.startswith("shop.yaml: ")
    assert said in error
    assert http.get(f"/tenants/{name}").status_code == 404


@pytest.mark.parametrize("tenant", ["..", "a/keys", "a?b", ""])
def test_a_tenants_name_cannot_change_the_route(allotter, tenant):
    assert "is not a tenant name" in allotter.fails("export", tenant)


def test_state_shows_what_was_used_and_earned(allotter, http):
    shop = Shop(http)
    for _ in range(3):
        shop.feedback(shop.assign(eligible=["coupon"])["decision_id"], 1.5)
    shop.assign(eligible=[])

    shown = allotter("state", shop.name, "--model")
    rows = [line.split() for line in shown.splitlines()]
    assert "horizon 1, running, 0.4% gone" in shown
    assert "Arrivals 4: 3 assigned, 1 refused (1 none eligible)" in shown
    assert "Reward 4.5 from 3 reported" in shown
    assert ["budget", "5,000", "6", "4,994", "0", "+0%"] in rows
    assert ["new", "coupon", "3"] in [row[:3] for row in rows]
    assert json.loads(allotter("state", shop.name, "--json"))["totals"] == shop.state()["totals"]


@pytest.mark.parametrize(
    ("horizon", "said"),
    [
        ({"periods": 30}, "period 1 of 30"),
        (
            {"starts_at": "2099-01-01T00:00:00Z", "ends_at": "2099-01-02T00:00:00Z"},
            "not started, 0.0% gone, 2099-01-01T00:00:00Z to 2099-01-02T00:00:00Z",
        ),
    ],
)
def test_state_shows_each_clock(allotter, http, horizon, said):
    assert said in allotter("state", Shop(http, horizon=horizon).name)


def test_names_stay_text_in_the_terminal(allotter, http, name):
    names = ["[red]x[/bold]", ":smile:", "left\u202eright"]
    resources = {each: {"capacity": 1} for each in names}
    shown = allotter("state", Shop(http, resources=resources, products={"gift": {}}).name)
    assert all(each in shown for each in ["[red]x[/bold]", ":smile:", "left\\u202eright"])

    file = write("shop.json", json.dumps(DOCUMENT | {"products": {"\x1b[2J\x9b": {}}}))
    assert allotter.fails("apply", name, file).rstrip("\n").isprintable()


def test_import_counts_rows_once_however_they_were_saved(allotter, http):
    shop = Shop(http)
    assert "Imported 3 rows" in allotter("import", shop.name, write("log.csv", HISTORY))

    sheet = "Segment;Offer;Margin\r\nNew;Coupon;3,000\r\nnew;coupon;5,000\r\nloyal;express;1,000"
    columns = ["--type-column", "segment", "--product-column", "offer", "--reward-column", "margin"]
    file = write("sheet.csv", sheet, "utf-16")
    assert "Nothing changed" in allotter("import", shop.name, file, *columns, "--decimal", ",")
    assert observations(shop) == {("new", "coupon"): 2, ("loyal", "express"): 1}

    rows = [{"customer_type": "loyal", "product": "coupon", "reward": 2}]
    assert "Imported 1 row " in allotter("import", shop.name, write("log.json", json.dumps(rows)))


def test_import_id_tells_equal_imports_apart(allotter, http):
    shop, file = Shop(http), write("log.csv", HISTORY)
    for month in ("may", "june"):
        allotter("import", shop.name, file, "--import-id", month)
    assert observations(shop)["new", "coupon"] == 4
    other = write("other.csv", HISTORY + "new,coupon,1\n")
    assert allotter.fails("import", shop.name, other, "--import-id", "may").startswith(
        "--import-id"
    )


def test_a_bad_row_is_named_by_file_and_line_and_nothing_is_imported(allotter, http):
    shop = Shop(http)
    error = allotter.fails("import", shop.name, write("log.csv", HISTORY + "new,cupon,2\n"))
    assert error.startswith("log.csv: line 5")
    assert observations(shop) == {}


def test_an_export_restores_under_another_name_with_its_open_decisions(allotter, http, name):
    shop = Shop(http)
    decision = shop.assign()["decision_id"]
    allotter("export", shop.name, "backup.json")
    assert allotter("restore", name, "backup.json") == f"Restored {name}.\n"

    assert ok(http.get("/state", params={"tenant": name})) == shop.state() | {"tenant": name}
    reward = {"tenant": name, "decision_id": decision, "reward": 1}
    assert ok(http.post("/feedback", json=reward)) == {"status": "recorded"}
    assert json.loads(allotter("export", shop.name, "--no-decisions"))["decisions"] == []


def test_restore_discards_a_tenant_only_when_told_to(allotter, http):
    shop = Shop(http)
    file = write("backup.json", allotter("export", shop.name), "utf-16")
    shop.assign()
    assert "--replace" in allotter.fails("restore", shop.name, file)
    assert shop.state()["totals"]["arrivals"] == 1
    allotter("restore", shop.name, file, "--replace")
    assert shop.state()["totals"]["arrivals"] == 0


def test_export_overwrites_a_file_only_when_told_to_and_only_with_a_snapshot(allotter, http, name):
    shop, file = Shop(http), Path(write("shop.json", "precious"))
    assert "--replace" in allotter.fails("export", shop.name, file)
    assert "allotter apply" in allotter.fails("export", name, file, "--replace")
    assert "cannot be written" in allotter.fails("export", shop.name, "missing/shop.json")
    assert file.read_text() == "precious"
    allotter("export", shop.name, file, "--replace")
    assert json.loads(file.read_text())["tenant"] == DOCUMENT
    assert list(Path().iterdir()) == [file]


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="this system has no /dev/full")
def test_an_export_to_a_full_disk_fails(allotter, http, monkeypatch):
    with open("/dev/full", "w") as full, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", full)
        assert "No space left" in allotter.fails("export", Shop(http).name)


def test_keys_come_from_the_option_or_a_variable_and_are_never_shown(
    allotter, monkeypatch, tmp_path
):
    with Server(tmp_path / "locked", admin_key="the-admin-key-of-this-test") as locked:
        shop = Shop(locked.http)
        reader = ok(locked.http.post(f"{shop.path}/keys", json={"role": "read"}))["key"]
        monkeypatch.setenv("ALLOTTER_URL", locked.url + "/")
        assert "ALLOTTER_KEY" in allotter.fails("state", shop.name)
        for wrong in ("secret", "sécret", "secret\nkey"):
            error = allotter.fails("state", shop.name, "--key", wrong)
            assert error.startswith("--key: ")
            assert "cret" not in error

        monkeypatch.setenv("ALLOTTER_ADMIN_KEY", locked.admin_key)
        assert allotter("export", shop.name)
        monkeypatch.setenv("ALLOTTER_KEY", reader)
        assert allotter("state", shop.name)
        assert "Use the admin key" in allotter.fails("export", shop.name)
        assert allotter("export", shop.name, "--key", locked.admin_key)


@pytest.mark.parametrize(
    "form", ["{}", "redis://{}", "http://me:secret@{}", "http://{}?secret", "http://{}/dashboard"]
)
def test_a_wrong_url_is_named_without_its_secrets(allotter, server, form):
    error = allotter.fails("state", "shop", "--url", form.format(f"127.0.0.1:{server.port}"))
    assert error.startswith("--url: ")
    assert "secret" not in error


def test_a_service_that_is_not_running_is_said_so(allotter):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}"
        assert f"cannot connect to {url}" in allotter.fails("state", "shop", "--url", url)


@pytest.mark.parametrize(
    ("status", "media_type", "body"),
    [
        (200, "text/html", b"<p>"),
        (200, "application/json", b"{}"),
        (502, "application/json", b"[]"),
    ],
)
def test_another_servers_answer_is_not_taken_for_a_snapshot(allotter, status, media_type, body):
    class Stranger(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response_only(status)
            self.send_header("Content-Type", media_type)
            self.end_headers()
            self.wfile.write(body)

    with http.server.HTTPServer(("127.0.0.1", 0), Stranger) as stranger:
        threading.Thread(target=stranger.handle_request, daemon=True).start()
        url = f"http://127.0.0.1:{stranger.server_port}"
        assert "not as Allotter does" in allotter.fails("export", "shop", "out", "--url", url)
    assert not Path("out").exists()


def test_a_large_tenant_goes_through_a_file_in_parts_and_a_cut_file_changes_nothing(
    allotter, http, name
):
    shop = Shop(http, horizon={"arrivals": 10**5}, resources={}, products={"coupon": {}})
    for batch in range(3):
        arrivals = [{"customer_type": "new", "decision_id": f"{batch}-{n}"} for n in range(1000)]
        answers = ok(shop.post("/assign/batch", requests=arrivals))
    allotter("export", shop.name, "large.json")
    text = Path("large.json").read_text()
    assert "cut short" in allotter.fails(
        "restore", name, write("cut.json", text[: text.rindex("{")])
    )
    assert http.get(f"/tenants/{name}").status_code == 404
    allotter("restore", name, "large.json")
    assert json.loads(allotter("export", name)) == json.loads(text)
    assert ok(http.post("/assign/batch", json={"tenant": name, "requests": arrivals})) == answers
