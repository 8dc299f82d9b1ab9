"""A world made from a user's own log, and what that log cannot show."""

from dataclasses import replace

import numpy as np

from allotter.errors import quote
from allotter.logs.reward_log import RewardLog
from allotter.simulation.report import Report, Table
from allotter.simulation.rewards import Resampled
from allotter.simulation.world import World, pair_names
from allotter.tenant.catalog import Catalog, FloatArray, rate_table

ENOUGH_ROWS = 30
ENOUGH_EVENTS = 5
"""A mean that rests on fewer rewards other than 0 is thin, however many rows there are."""

_LISTED = 8
_NOT_RANDOMISED = (
    "A log whose products were not assigned at random can mislead: a product that went to "
    "likelier buyers within a type looks better than it is, and no backtest can detect that."
)


class Backtest:
    def __init__(self, catalog: Catalog, log: RewardLog, delay: int, horizons: int) -> None:
        self._catalog, self._log = catalog, log
        # A pair that was never tried must not look like the best one.
        untried = min(0.0, float(Resampled(log, np.zeros(catalog.pairs)).means.min()))
        rewards = Resampled(log, np.full(catalog.pairs, untried))
        rewards.means[catalog.known] = catalog.known_rewards[catalog.known]
        self._rows, self._untried = rewards.rows, untried
        self._rates_stated = (
            next(iter(catalog.document.customer_types.values())).arrival_rate is not None
        )
        self.world = World(catalog, rewards, self._rates(), delay=delay, horizons=horizons)

    def _rates(self) -> FloatArray:
        """The tenant's rates, or else the log's mix of types, taken as one horizon's traffic."""
        catalog, horizon = self._catalog, self._catalog.document.horizon
        if self._rates_stated:
            return rate_table(
                [kind.arrival_rate for kind in catalog.document.customer_types.values()]
            )
        window = horizon.window_at(0.0)
        length = window.ends - window.starts if window else horizon.periods or 1
        return np.bincount(catalog.pair_type, self._rows, len(catalog.types))[:, None] / length

    def _pairs_warning(self, pairs: list[int], what: str) -> list[str]:
        if not pairs:
            return []
        names = (
            " × ".join(map(quote, pair_names(self._catalog, pair))) for pair in pairs[:_LISTED]
        )
        more = f", and {len(pairs) - _LISTED:,} more (see the JSON file)" * (len(pairs) > _LISTED)
        return [f"{what}: {', '.join(names)}{more}."]

    def annotated(self, report: Report) -> Report:
        """The report, with what the log holds and where it falls short."""
        catalog, log, rows = self._catalog, self._log, self._rows
        events = np.bincount(log.pairs[log.rewards != 0], minlength=catalog.pairs)
        thin = ((rows < ENOUGH_ROWS) | (events < ENOUGH_EVENTS)) & ~catalog.known
        warnings = [
            *self._pairs_warning(
                (thin & (rows == 0)).nonzero()[0].tolist(),
                f"These pairs have no rows, and are played as earning {self._untried:.4g}",
            ),
            *self._pairs_warning(
                (thin & (rows > 0)).nonzero()[0].tolist(),
                f"These pairs have too few rows to trust (under {ENOUGH_ROWS}, or under "
                f"{ENOUGH_EVENTS} with a reward other than 0)",
            ),
            _NOT_RANDOMISED,
        ]
        if not self._rates_stated and not catalog.document.horizon.arrivals:
            warnings.append(
                "The tenant gives no arrival rates, so the log's rows are taken as one horizon's "
                "traffic, at an even pace. If they are not, give each type an arrival_rate."
            )
        pairs = [
            dict(zip(("customer_type", "product"), pair_names(catalog, pair), strict=True))
            | {"rows": int(rows[pair]), "mean": float(mean), "too_few_rows": bool(thin[pair])}
            for pair, mean in enumerate(self.world.rewards.means)
        ]
        shown = np.sort(np.argsort(~thin, kind="stable")[:200]).tolist()
        table = Table(
            "The log",
            ["Customer type", "Product", "Rows", "Not 0", "Enough"],
            [
                [
                    *pair_names(catalog, k),
                    f"{rows[k]:,}",
                    f"{events[k]:,}",
                    "no" if thin[k] else "yes",
                ]
                for k in shown
            ],
            f"{len(shown):,} of {catalog.pairs:,} pairs." * (len(shown) < catalog.pairs),
            names=2,
            detail=True,
        )
        return replace(
            report,
            title=f"Backtest of {report.title}",
            tables=[*report.tables, table],
            warnings=[*report.warnings, *warnings],
            data=report.data | {"log": {"rows": len(log.pairs), "pairs": pairs}},
        )
