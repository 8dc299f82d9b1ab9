"""The commands of docs/proving.md, on a made-up log with the columns of Hillstrom's."""

import json
import re
import shlex
import sys
from pathlib import Path

import numpy as np

from service_tests.support.checkout import ROOT
from service_tests.support.shop import ok

HEADER = (
    "recency,history_segment,history,mens,womens,zip_code,newbie,channel,segment,"
    "visit,conversion,spend"
)
ROWS = 1500


def made_up_log():
    """An e-mail works on those who bought of its kind."""
    random, lines = np.random.default_rng(0), [HEADER]
    for _ in range(ROWS):
        mens, history = random.integers(2), random.uniform(30, 400)
        segment = random.choice(["Mens E-Mail", "Womens E-Mail", "No E-Mail"])
        visit = random.random() < 0.05 + 0.8 * (segment == ("Womens E-Mail", "Mens E-Mail")[mens])
        bought = visit and random.random() < 0.1
        lines.append(
            f"{random.integers(1, 13)},{history // 100 + 1:.0f}) ${history // 100:.0f}00+,"
            f"{history:.2f},{mens},{1 - mens},{random.choice(['Urban', 'Rural'])},"
            f"{random.integers(2)},{random.choice(['Web', 'Phone'])},{segment},"
            f"{visit:d},{bought:d},{bought * 29.99:g}"
        )
    return "\n".join(lines)


def test_six_commands_lead_from_a_raw_log_to_a_live_tenant(allotter, http, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    Path("hillstrom.csv").write_text(made_up_log())
    block = re.search(r"```sh\n(.*?)```", (ROOT / "docs/proving.md").read_text("utf-8"), re.S)[1]
    lines = filter(None, block.replace("\\\n", "").splitlines())
    commands = [shlex.split(line, comments=True)[1:] for line in lines]
    assert len(commands) <= 6
    printed = {}
    for words in commands:
        if words == ["serve"]:  # The tests' own service stands in for it.
            continue
        words, target = (words[:-2], words[-1]) if ">" in words else (words, None)
        quick = ["--runs", "1", "--jobs", "1"] * (words[0] == "backtest")
        code, printed[words[0]], errors = allotter.run(words + quick)
        assert code == 0, errors
        if target:
            Path(target).write_text(printed[words[0]])

    assert re.match(r"By this log, tenant earns [\d,.]+ more than random", printed["backtest"])
    assert json.loads(Path("allotter-report.json").read_bytes())["policies"][1]["lift"]["mean"] > 0
    assert f"Imported {ROWS:,} rows" in printed["import"]
    assert "Gain over the baseline: too early to tell" in printed["state"]
    request = {"tenant": "mail", "customer_id": "u1", "context": {"mens": 1, "womens": 0}}
    assert ok(http.post("/assign", json=request))["group"] in ("policy", "holdout")
    ok(http.delete("/tenants/mail"))
