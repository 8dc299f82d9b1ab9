"""A backtest's report."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from allotter.errors import quote
from allotter.logs.reward_log import LogReader
from allotter.simulation.backtest.caveats import caveats, events, thin_pairs
from allotter.simulation.backtest.experiment import Backtest, Judged
from allotter.simulation.backtest.verdict import doubt, verdict
from allotter.simulation.report import Bars, Report, Table, figures

_LISTED_PAIRS = 200
_LEGEND = {
    "tenant": "tenant is the document's own policy",
    "sep": "sep explores first and then keeps one plan",
    "random": "random gives any product whose resources are on pace",
    "oracle": "oracle is told each pair's mean in half of the log, and scored on the other half",
    "log": "log is what was done",
    "always": "always gives its product while that lasts",
}


def report(
    name: str, test: Backtest, policies: Sequence[Judged], seed: int, reader: LogReader
) -> Report:
    """`reader` is the one that has read the log."""
    name = name.encode(errors="replace").decode()  # A file's name need not be Unicode.
    catalog, first = test.catalog, policies[0]
    sentence = verdict(policies, float(np.mean([run.outcome.arrivals for run in first.runs])))
    entries = [_entry(test, each, first) for each in policies]
    thin = thin_pairs(test)
    pairs = [
        dict(zip(("customer_type", "product"), catalog.pair_names(pair), strict=True))
        | {"rows": int(test.evidence.rows[pair]), "mean": mean, "too_few_rows": bool(thin[pair])}
        for pair, mean in enumerate(test.evidence.means.tolist())
    ]
    log = {
        "rows": test.logged,
        "retired_rows": reader.retired_rows,
        "rows_of_gone_types": reader.rows_of_gone_types,
        "pairs": pairs,
    }
    data = {"scenario": name, "runs": len(first.runs), "seed": seed, "verdict": sentence}
    tables = [_standings(policies, entries), *_capacity(entries), _pairs(test, policies)]
    rewards = {each.candidate.label: each.reward() for each in policies}
    gains = {each.candidate.label: each.gain_over(first) for each in policies}
    charts = [
        Bars("Reward", "Total", rewards),
        Bars(f"Gain over {first.candidate.label}", "", gains),
    ]
    return Report(
        f"Backtest of {name}",
        [sentence, " ".join(_method(test, len(first.runs), reader)), *_retired(reader, policies)],
        tables,
        [*charts[: len(policies)]],
        data | {"policies": entries, "log": log},
        list(caveats(test, policies)),
    )


def _method(test: Backtest, runs: int, reader: LogReader) -> Iterator[str]:
    rows = len(test.evidence)
    sample = f"a sample of {rows:,} of " * (rows < test.logged)
    yield f"Each policy played {runs} run{'s' * (runs > 1)} on {sample}{test.logged:,} rows,"
    yield "and was scored only on rows that it had not yet learned from."
    if test.warm_share:
        yield f"{test.warm_share:.0%} of the rows were imported first, and not scored."
    if reader.probability_column:
        yield f"Rows are weighted by the column {quote(reader.probability_column)}."
    yield "± gives a 95% confidence interval, which includes the log's own noise."


def _retired(reader: LogReader, policies: Sequence[Judged]) -> Iterator[str]:
    def were(rows: int) -> str:
        return "1 row was" if rows == 1 else f"{rows:,} rows were"

    if reader.retired_rows:
        has_log = any(each.candidate.name == "log" for each in policies)
        yield (
            f"{were(reader.retired_rows)} of retired products. Such a row counts as an arrival, "
            "but says nothing of today's products."
            + " What was done includes its reward, but not as served or as capacity used."
            * has_log
        )
    if reader.rows_of_gone_types:
        yield f"{were(reader.rows_of_gone_types)} of customer types that have gone, and left out."


def _entry(test: Backtest, policy: Judged, first: Judged) -> dict[str, Any]:
    outcomes = [replace(run.outcome, earned=np.array([run.score.total])) for run in policy.runs]
    found, margin = figures(outcomes), policy.reward().margin
    best = found["best_possible"]["mean"]
    for figure in ("expected_reward", "drawn_reward", "regret"):
        found[figure]["margin"] = margin
    found["loss"]["margin"] = margin / best if best > 0 else math.nan
    spent = np.mean([each.spent.mean(axis=0) for each in outcomes], axis=0).tolist()
    return {
        "policy": policy.candidate.label,
        **found,
        "used": dict(zip(test.catalog.resources, spent, strict=True)),
        "lift": policy.gain_over(first)._asdict(),
        "supported": doubt(policy) is None,
    }


def _standings(policies: Sequence[Judged], entries: list[dict[str, Any]]) -> Table:
    first, names = policies[0], {each.candidate.name for each in policies}
    rows = [
        [
            each.candidate.label + ("" if entry["supported"] else " (not supported by the log)"),
            each.reward().amount(),
            "" if each is first else each.gain_over(first).amount(),
            f"{entry['assigned']['mean'] / max(entry['arrivals']['mean'], 1):.1%}",
        ]
        for each, entry in zip(policies, entries, strict=True)
    ]
    legend = "; ".join(text for name, text in _LEGEND.items() if name in names)
    headings = ["Policy", "Reward", f"Gain over {first.candidate.label}", "Served"]
    return Table("Results", headings, rows, legend and f"Here {legend}.")


def _capacity(entries: list[dict[str, Any]]) -> list[Table]:
    rows = [[name, *(f"{e['used'][name]:.1%}" for e in entries)] for name in entries[0]["used"]]
    headings = ["Resource", *(each["policy"] for each in entries)]
    return [Table("Capacity used", headings, rows, detail=len(rows) > 12)] if rows else []


def _pairs(test: Backtest, policies: Sequence[Judged]) -> Table:
    catalog, evidence, thin, earning = test.catalog, test.evidence, thin_pairs(test), events(test)
    given = np.array([np.mean([run.outcome.given for run in p.runs], axis=0) for p in policies])
    listed = np.sort(np.argsort(-given.sum(axis=0), kind="stable")[:_LISTED_PAIRS]).tolist()
    rows = [
        [
            *catalog.pair_names(pair),
            f"{evidence.rows[pair]:,}",
            f"{earning[pair]:,}",
            "no" if thin[pair] else "yes",
            f"{evidence.means[pair]:.4g}",
            *(f"{count:,.0f}" for count in given[:, pair]),
        ]
        for pair in listed
    ]
    caption = "The log's rows, and each policy's assignments in an average run."
    if len(listed) < catalog.pairs:
        caption += f" These are the {len(listed)} busiest of {catalog.pairs:,} pairs."
    headings = ["Customer type", "Product", "Rows", "Not 0", "Enough", "Mean reward"]
    labels = [each.candidate.label for each in policies]
    return Table("Who gets what", [*headings, *labels], rows, caption, names=2, detail=True)
