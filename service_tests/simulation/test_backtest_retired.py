"""Rows of retired products do not bias a backtest."""

import numpy as np
import pytest

from allotter.errors import Invalid
from allotter.logs.columns import Columns
from allotter.logs.reward_log import LogReader
from allotter.logs.source import Source
from allotter.simulation.backtest.caveats import caveats
from allotter.simulation.backtest.evidence import Evidence, sampled
from allotter.simulation.backtest.experiment import Backtest, Judged
from allotter.simulation.backtest.policies import candidates
from service_tests.support.scenarios import catalog_of

ROWS, ARRIVALS = 6000, 200
NAMES, MEANS = np.array(["a1", "b", "a-1"]), np.array([1.0, 2.0, 6.0])  # The last is retired.
TENANT = {"horizon": {"arrivals": ARRIVALS}, "products": {"a1": {}, "b": {}}}


def own_log(products, rewards, **more):
    ids = range(len(products))
    columns = {"cursor": ids, "decision_id": ids, "event": ["decision"] * len(products)}
    columns |= {"product": NAMES[products], "reward": rewards, **more}
    rows = [columns, *zip(*columns.values(), strict=True)]
    return "\n".join(",".join(map(str, row)) for row in rows).replace("nan", "")


def judge(text, *policies, columns=None, **fields):
    catalog, source = catalog_of(TENANT | fields), Source("log", text.encode())
    log, logged = sampled(LogReader(source, catalog, columns or Columns(), every_arrival=True), 0)
    test = Backtest(catalog, Evidence(catalog, log), logged)
    judged = [
        Judged(each, [run() for run in test.replays(each, range(1))], 1)
        for each in candidates(list(policies), catalog)
    ]
    return judged, " ".join(caveats(test, judged))


@pytest.mark.parametrize("design", ["even", "by a hidden trait", "retired baseline"])
def test_each_product_and_what_was_done_earn_their_true_reward(design):
    random = np.random.default_rng(0)
    keen, held = random.random(ROWS) < 0.5, random.random(ROWS) < 0.3
    chances, more = np.tile([0.2, 0.3, 0.5], (ROWS, 1)), {}
    if design == "by a hidden trait":
        chances[keen] = [0.6, 0.3, 0.1]
    if design == "retired baseline":
        chances[held], more["group"] = [0, 0, 1], np.where(held, "holdout", "policy")
    products = (random.random((ROWS, 1)) > chances.cumsum(axis=1)).sum(axis=1)
    if design != "even":
        more["probability"] = chances[np.arange(ROWS), products]
    rewards = MEANS[products] + keen + random.normal(0, 0.1, ROWS)
    reported = np.where(random.random(ROWS) < 0.1, np.nan, rewards)

    judged, warnings = judge(own_log(products, reported, **more), "always:a1", "always:b", "log")
    for policy, truth in zip(judged, [1.5, 2.5, rewards.mean()], strict=True):
        assert policy.reward().mean == pytest.approx(ARRIVALS * truth, rel=0.03)
        assert abs(policy.runs[0].score.unsupported) < 0.1
    assert "retired" not in warnings


def test_a_retired_product_without_any_reward_brings_a_warning():
    text = own_log([0, 1, 2, 2], [1, 2, np.nan, np.nan])
    assert "retired products of 2 of its rows" in judge(text, "log")[1]


def test_totals_of_a_retired_product_count_in_what_was_done():
    text, columns = "product,reward,n\na1,100,100\nold,900,300\n", Columns(count="n")
    judged, _ = judge(text, "always:a1", "log", columns=columns, unknown_products="ignore")
    assert [each.reward().mean / ARRIVALS for each in judged] == pytest.approx([1, 2.5])


@pytest.mark.parametrize(
    ("product", "said"),
    [("old", "that the tenant still has"), ("o\x1fld", "line 2: .* is not a name"), ("", "empty")],
)
def test_ignoring_unknown_products_does_not_let_a_useless_log_through(product, said):
    with pytest.raises(Invalid, match=said):
        judge(f"product,reward\n{product},1\n", "log", unknown_products="ignore")
