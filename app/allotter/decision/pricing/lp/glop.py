"""GLOP, kept warm and given only the columns that pricing shows to be worth having."""

import math
import time

import numpy as np
from ortools.linear_solver import pywraplp

from allotter.decision.pricing.lp.basis import TOLERANCE, Basis
from allotter.decision.pricing.lp.columns import Layout
from allotter.tenant.catalog import BoolArray, FloatArray, IntArray

_WARM = (
    "use_preprocessing:false use_scaling:false change_status_to_imprecise:false "
    "primal_feasibility_tolerance:1e-12 dual_feasibility_tolerance:1e-12"
)
# Unless there are hundreds of resources, a solve takes too few pivots to repay the default rule.
_QUICK_PIVOTS = " feasibility_rule:DEVEX optimization_rule:DEVEX"
_MANY_RESOURCES = 200
_CAUTIOUS = "use_dual_simplex:true solution_feasibility_tolerance:1e-5"
_SECONDS = 10.0
_VAST_SECONDS = 40.0

# Columns per row of the LP. A vertex needs one. A solve takes time in proportion to the columns
# that GLOP holds, but each column that it lacks may cost a further solve.
_AT_FIRST = 2
_AT_MOST = 4
_AT_MOST_UNFINISHED = 16
_FEW_TYPES = 10  # If only so many lack their best column, the prices are nearly right.

_FEW_RESOURCES = 20  # With fewer, a pivot's cost depends on the rows alone.
_PIVOTS_PER_RUN = 150  # Loading the model and pricing the columns cost about as much.
_AMPLE_PIVOTS = 50  # per row; no run takes so many

_TIED = 1e-9
"""A basic column's reduced cost is zero but for rounding errors, which are far less than this."""


class SolverFailed(Exception):
    """GLOP gave no optimum, which it can do on a feasible model."""


class OutOfWork(Exception):
    """The work allowed for one solve is spent. The next solve goes on from where this stopped."""


class Glop:
    """One GLOP model that lives from solve to solve, and starts each from its last basis."""

    def __init__(self, layout: Layout, *, cautious: bool = False) -> None:
        self._layout = layout
        self._solver = solver = pywraplp.Solver.CreateSolver("GLOP")
        is_vast = layout.resources >= _MANY_RESOURCES
        self._seconds = _VAST_SECONDS if is_vast else _SECONDS
        self._settings = _CAUTIOUS if cautious else _WARM + ("" if is_vast else _QUICK_PIVOTS)
        solver.SetSolverSpecificParametersAsString(self._settings)
        self._pivots_left = math.inf
        self._is_limited, self._is_finished = False, True
        solver.SetTimeLimit(int(self._seconds * 1000))
        self._objective = solver.Objective()
        self._objective.SetMaximization()
        self._rows = [solver.Constraint(0, 0) for _ in range(layout.types + layout.resources)]
        self._resource_rows = self._rows[layout.types :]
        self._variables: list[pywraplp.Variable] = []
        self._columns: IntArray = np.zeros(0, dtype=np.int64)
        self._values = np.zeros(len(layout.type_index))
        self._bounds = np.full(len(self._rows), -1.0)
        self._absent = (
            np.arange(len(layout.type_index)) < layout.pairs
        )  # Slack stands for refusals.
        self.prices = np.zeros(layout.resources)  # of the last solve, or as far as it came
        self.amounts = np.zeros(layout.pairs)  # as far as a limited solve came; all demand is 1

    @property
    def is_cluttered(self) -> bool:
        """Whether columns that were once useful now cost more than starting afresh."""
        most = _AT_MOST if self._is_finished else _AT_MOST_UNFINISHED
        return len(self._variables) > max(64, most * len(self._rows))

    def solve(
        self,
        values: FloatArray,
        capacity: FloatArray,
        demand: FloatArray,
        hint: FloatArray,
        work: float,
    ) -> tuple[Basis | None, FloatArray]:
        """The optimal basis and shares. `hint` is a guess at the prices.

        `work` limits pivots × rows × resources. Unlike a time limit, that is the same anywhere.
        """
        layout, deadline = self._layout, time.monotonic() + self._seconds
        self._pivots_left = work / (len(self._rows) * max(layout.resources, _FEW_RESOURCES))
        # GLOP's tolerances are absolute, so it is given numbers of at most about 1. A power of
        # two rarely changes, which leaves most of the model as it was.
        worth, volume = math.ldexp(0.5, math.frexp(values.max())[1]), float(demand.sum())
        changed = self._set_values(values / worth)
        was_finished, self._is_finished = self._is_finished, False
        if not self._variables and layout.is_small:
            self._add(self._absent)
        elif not self._variables:
            margins = layout.margins(self._values, hint / worth)
            gaps = layout.best_margins(margins).take(layout.type_index) - margins
            self._add(self._promising(gaps))
        elif changed and was_finished:
            # GLOP resumes fastest if its bounds stay. They drift slowly, so the basis for the old
            # ones is mostly feasible for the new, and then it is optimal for them too.
            basis = self._optimise(worth, deadline)
            if basis and (shares := basis.shares(capacity, demand)) is not None:
                self._is_finished = True
                return basis, shares
        self._set_bounds(np.concatenate((demand, np.minimum(capacity, 2 * volume))) / volume)
        basis = self._optimise(worth, deadline)
        self._is_finished = True
        shares = basis.shares(capacity, demand) if basis else None
        return basis, self._reported_shares(demand / volume) if shares is None else shares

    def _optimise(self, worth: float, deadline: float) -> Basis | None:
        """Solve, and add columns until none would improve the plan."""
        layout = self._layout
        while True:
            self._pivot()
            if time.monotonic() > deadline:
                raise SolverFailed
            prices = np.array([row.dual_value() for row in self._resource_rows], dtype=float)
            if not np.isfinite(prices).all():
                raise SolverFailed
            self.prices = np.maximum(prices, 0.0) * worth
            margins = layout.margins(self._values, prices)
            best, held = layout.best_margins(margins), np.zeros(layout.types)
            types, own = layout.type_index[self._columns], margins[self._columns]
            np.maximum.at(held, types, own)
            lacking = np.count_nonzero(best > held + TOLERANCE / 10)
            if not lacking:
                return self._basis(held[types] - own, np.concatenate((held, prices)))
            gaps = best.take(layout.type_index) - margins
            self._add(gaps <= 0 if lacking <= _FEW_TYPES else self._promising(gaps))

    def _pivot(self) -> None:
        """One run of the simplex method, to an optimum of the columns that GLOP holds."""
        if self._pivots_left <= 0:
            raise OutOfWork
        is_limited = self._pivots_left < _AMPLE_PIVOTS * len(self._rows)
        if is_limited or self._is_limited:
            limit = math.ceil(self._pivots_left) if is_limited else -1
            self._solver.SetSolverSpecificParametersAsString(
                f"{self._settings} max_number_of_iterations:{limit}"
            )
        self._is_limited = is_limited
        status = self._solver.Solve()
        if status in (pywraplp.Solver.OPTIMAL, pywraplp.Solver.FEASIBLE) and is_limited:
            self.amounts = self._amounts()
        pivots = self._solver.iterations()
        spent = pivots >= self._pivots_left
        self._pivots_left -= pivots + _PIVOTS_PER_RUN
        if status != pywraplp.Solver.OPTIMAL:
            raise OutOfWork if spent else SolverFailed

    def _set_bounds(self, bounds: FloatArray) -> None:
        # Steady arrival rates give the same bounds each time, but for their last bits.
        for row in (np.abs(bounds - self._bounds) > 1e-14 * bounds).nonzero()[0].tolist():
            self._bounds[row] = bound = bounds.item(row)
            self._rows[row].SetBounds(-math.inf, bound)

    def _set_values(self, values: FloatArray) -> bool:
        """Returns whether any has changed."""
        changed, wanted = values != self._values, values[self._columns]
        for place in changed[self._columns].nonzero()[0].tolist():
            self._objective.SetCoefficient(self._variables[place], wanted.item(place))
        self._values = values
        return bool(changed.any())

    def _promising(self, gaps: FloatArray) -> BoolArray:
        """The columns that are least behind the best of their type. Each best one is among them."""
        layout, rows = self._layout, len(self._rows)
        count = min(rows if self._variables else _AT_FIRST * rows, len(gaps) - 1)
        chosen: BoolArray = gaps <= np.partition(gaps, count)[count]
        # At wrong prices all types want the same few products, so others get a column too.
        least = np.full(len(layout.uses), np.inf)
        np.minimum.at(least, layout.product, gaps)
        nearest = (gaps == least.take(layout.product)).nonzero()[0]
        chosen[nearest[np.argsort(gaps[nearest])[:rows]]] = True
        return chosen

    def _add(self, chosen: BoolArray) -> None:
        layout, columns = self._layout, (chosen & self._absent).nonzero()[0]
        for column in columns.tolist():
            variable = self._solver.NumVar(0, math.inf, "")
            self._objective.SetCoefficient(variable, self._values.item(column))
            self._rows[layout.type_index.item(column)].SetCoefficient(variable, 1.0)
            uses = layout.uses[layout.product.item(column)]
            for resource in uses.nonzero()[0].tolist():
                self._resource_rows[resource].SetCoefficient(variable, uses.item(resource))
            self._variables.append(variable)
        self._absent[columns] = False
        self._columns = np.concatenate((self._columns, columns))

    def _basis(self, gaps: FloatArray, duals: FloatArray) -> Basis | None:
        """From the reduced costs of GLOP's columns and rows, if they leave no doubt."""
        layout, basic = self._layout, pywraplp.Solver.BASIC
        columns, rows = gaps <= _TIED, duals <= _TIED
        if np.count_nonzero(columns) + np.count_nonzero(rows) != len(rows):
            for tied, members in ((columns, self._variables), (rows, self._rows)):
                tied[tied] = [
                    members[n].basis_status() == basic for n in tied.nonzero()[0].tolist()
                ]
        refusals = layout.pairs + rows[: layout.types].nonzero()[0]
        binding = (~rows[layout.types :]).nonzero()[0]
        try:
            return Basis(layout, np.concatenate((self._columns[columns], refusals)), binding)
        except np.linalg.LinAlgError:
            return None

    def _reported_shares(self, demand: FloatArray) -> FloatArray:
        """GLOP's own solution, for when rounding errors keep its basis from reproducing it."""
        return self._layout.shares(self._amounts(), demand)

    def _amounts(self) -> FloatArray:
        amounts = np.zeros(self._layout.pairs)
        amounts[self._columns] = [max(0.0, each.solution_value()) for each in self._variables]
        return amounts
