"""`simulate`, `backtest` and `example`, from the command line to the files that they write."""

import base64
import json
import re
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

from allotter.cli.main import main
from service_tests.support.scenarios import BEST, MEANS, TENANT, write_scenario

QUICK = ("--runs", "2", "--jobs", "1")


class Page(HTMLParser):
    def __init__(self, path="allotter-report.html"):
        super().__init__()
        self.tags, self.text, self.links = set(), "", []
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data

    def plots(self):
        """The text in each plot."""
        pictures = (link.removeprefix("data:image/svg+xml;base64,") for link in self.links)
        return ["".join(ElementTree.XML(base64.b64decode(each)).itertext()) for each in pictures]


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs the command in an empty folder, and gives what it printed on one line."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["allotter", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        assert (stop.value.code or 0) == status, printed.err
        return " ".join((printed.err if status else printed.out).split())

    return run


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)


def results(path="allotter-report.json"):
    return json.loads(Path(path).read_bytes())


def test_the_table_the_json_and_the_page_give_the_same_figures(run, tmp_path):
    printed = run("simulate", write_scenario(tmp_path), *QUICK)
    page, policies = Page(), results()["policies"]
    assert [each["policy"] for each in policies] == ["tenant", "sep", "random", "oracle"]
    for each in policies:
        assert each["best_possible"]["runs"] == pytest.approx([BEST, BEST])
        assert each["loss"]["mean"] == pytest.approx(1 - each["expected_reward"]["mean"] / BEST)
        loss = f"{each['loss']['mean']:z.2%} ± {100 * each['loss']['margin']:.2f}"
        assert loss in printed
        assert loss in page.text
    assert len(page.plots()) == 3
    assert not page.tags & {"script", "link"}


def test_several_processes_give_the_results_of_one(run, tmp_path, no_plots):
    arguments = ["simulate", write_scenario(tmp_path), "--policy", "re-ts", "--runs", "3"]
    run(*arguments, "--jobs", "1")
    command = [sys.executable, "-m", "allotter", *arguments, "--jobs", "2", "--out", "two"]
    progress = subprocess.run(command, check=True, capture_output=True, text=True).stderr
    assert "Played 3 of 3 runs" in progress
    assert results("two.json") == results()


def test_names_stay_text_in_the_terminal_the_page_and_the_plots(run):
    name = "<script>[/b]:smile:$x^$&"
    tenant = TENANT | {
        "resources": {name: {"capacity": 9}},
        "products": {name: {"uses": {name: 1}}},
        "customer_types": {name: {"arrival_rate": 1, "known_rewards": {name: 1}}},
    }
    Path("s.json").write_text(json.dumps({"description": f"\x1b[2J{name}", "tenant": tenant}))
    printed, page = run("simulate", "s.json", "--policy", "tenant", *QUICK), Page()
    assert printed.count(name) == 2
    assert "\x1b" not in printed
    assert "script" not in page.tags
    assert name in page.text
    assert name in page.plots()[-1]


def test_without_the_plots_extra_the_tables_are_still_written(run, tmp_path, no_plots):
    printed = run("simulate", write_scenario(tmp_path), "--runs", "1", "--jobs", "1")
    assert "`plots` extra" in printed
    assert "Who gets what" in Page().text
    assert results()["policies"][0]["loss"]["margin"] is None


def test_paper_plays_both_matrices_and_plots_against_t_and_its_logarithm(run):
    run("simulate", "paper", "--periods", 5, "--periods", 10, *QUICK)
    played = {(each["payoff"], each["policy"], each["periods"]) for each in results()["policies"]}
    assert played >= {
        (payoff, f"{algorithm},confidence=paper", periods)
        for payoff in ("A1", "A2")
        for algorithm in ("re-ucb", "ucb", "re-sep", "sep")
        for periods in (5, 10)
    }
    titles = {re.search(r"A\d: \w+ loss against (ln )?T", plot)[0] for plot in Page().plots()}
    assert len(titles) == 8


def test_backtest_reads_a_spreadsheets_log_and_says_where_it_is_thin(run, no_plots):
    rows = ["New;Coupon;4,5", "New;Coupon;5,5", "New;Note;1", "Loyal;Note;1"] * 15
    text = "\n".join(["Kampagne März", "", "Segment;Offer;Margin", *rows, "New;Note;1\n" * 15])
    Path("log.csv").write_text(text, "cp1252")
    Path("t.yaml").write_text(yaml.safe_dump(TENANT))
    columns = ("--type-column", "segment", "--product-column", "offer", "--reward-column", "margin")
    printed = run("backtest", "log.csv", "--tenant", "t.yaml", *columns, *QUICK)
    assert 'no rows, and are played as earning 0: "loyal" × "coupon".' in printed
    assert 'other than 0): "loyal" × "note".' in printed
    assert "not assigned at random can mislead" in printed
    assert "not assigned at random can mislead" in Page().text
    pairs = {(each["customer_type"], each["product"]): each for each in results()["log"]["pairs"]}
    assert pairs["new", "coupon"]["mean"] == MEANS["new"]["coupon"]
    assert results()["policies"][0]["best_possible"]["mean"] == pytest.approx(BEST)


def test_backtest_takes_the_mix_of_types_from_the_log_if_the_tenant_has_no_rates(run, no_plots):
    Path("log.csv").write_text("customer_type,product,reward\nloyal,note,3\n")
    Path("t.json").write_text(json.dumps(TENANT | {"customer_types": {"new": {}, "loyal": {}}}))
    run("backtest", "log.csv", "--tenant", "t.json", "--policy", "random", *QUICK)
    assert results()["policies"][0]["best_possible"]["mean"] == pytest.approx(100 * 3)


def test_example_prints_a_tenant_a_scenario_or_a_log(run):
    assert json.loads(run("example", "coupons"))["horizon"] == {"arrivals": 6000}
    assert "distribution: normal" in run("example", "coupons", "--scenario")
    assert run("example", "seats", "--log").startswith("customer_type,product,reward ")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("simulate coupon", 'Did you mean "coupons"?'),
        ("simulate absent.yaml", "absent.yaml: cannot be read"),
        ("simulate seats --periods 5", "only for `simulate paper`"),
        ("simulate seats --out absent/report", "--out: cannot write"),
        ("simulate scenario.json --out scenario", "would overwrite scenario.json"),
        ("backtest log.csv --tenant scenario.json", "scenario.json: line 1: tenant: no field"),
        ("example ads --log --scenario", "Give one."),
    ],
)
def test_a_mistake_gets_a_message_and_writes_nothing(run, tmp_path, arguments, message):
    scenario = write_scenario(tmp_path)
    assert message in run(*arguments.split(), status=1)
    assert list(tmp_path.iterdir()) == [scenario]
