"""GLOP, kept warm and given only the columns that pricing shows to be worth having."""

import time

import numpy as np
from ortools.linear_solver import pywraplp

from allotter.decision.basis import TOLERANCE, Basis, Layout
from allotter.tenant.catalog import FloatArray, IntArray

_WARM = (
    "use_preprocessing:false use_scaling:false change_status_to_imprecise:false "
    "primal_feasibility_tolerance:1e-12 dual_feasibility_tolerance:1e-12"
)
_CAUTIOUS = "use_dual_simplex:true solution_feasibility_tolerance:1e-5"
_SECONDS = 10.0


class SolverFailed(Exception):
    """GLOP gave no optimum, which it can do on a feasible model."""


class Glop:
    def __init__(self, layout: Layout, *, cautious: bool = False) -> None:
        self._layout = layout
        self._solver = solver = pywraplp.Solver.CreateSolver("GLOP")
        solver.SetSolverSpecificParametersAsString(_CAUTIOUS if cautious else _WARM)
        solver.SetTimeLimit(int(_SECONDS * 1000))
        self._objective = solver.Objective()
        self._objective.SetMaximization()
        self._type_rows = [solver.Constraint(0, 0) for _ in range(layout.types)]
        self._resource_rows = [solver.Constraint(0, 0) for _ in range(layout.uses.shape[1])]
        self._variables: list[pywraplp.Variable] = []
        self._columns: IntArray = np.zeros(0, dtype=np.int64)
        self._present = np.zeros(len(layout.kind), dtype=bool)
        self._present[layout.pairs :] = True  # A type row's slack is its refusal.

    @property
    def is_cluttered(self) -> bool:
        """Whether columns that were once useful now cost more than starting afresh."""
        return len(self._variables) > 20 + 3 * (len(self._type_rows) + len(self._resource_rows))

    def solve(
        self, values: FloatArray, capacity: FloatArray, demand: FloatArray, hint: FloatArray
    ) -> tuple[Basis | None, FloatArray, FloatArray]:
        """The optimal basis, shares and prices. `hint` is a guess at the prices."""
        layout, deadline = self._layout, time.monotonic() + _SECONDS
        # GLOP's tolerances are absolute, so it is given numbers of at most about 1.
        worth, volume = float(values.max()) or 1.0, float(demand.sum())
        values = np.maximum(values / worth, -1.0)
        bounds = np.concatenate((demand, np.minimum(capacity, 2 * volume))) / volume
        for row, bound in zip(self._type_rows + self._resource_rows, bounds.tolist(), strict=True):
            row.SetBounds(-np.inf, bound)
        set_value = self._objective.SetCoefficient
        for variable, value in zip(self._variables, values[self._columns].tolist(), strict=True):
            set_value(variable, value)

        self._add(layout.best_columns(layout.margins(values, hint / worth)), values)
        while True:
            if self._solver.Solve() != pywraplp.Solver.OPTIMAL or time.monotonic() > deadline:
                raise SolverFailed
            prices = np.array([row.dual_value() for row in self._resource_rows], dtype=float)
            margins = layout.margins(values, prices)
            best = layout.best_columns(margins)
            held = np.zeros(layout.types)
            np.maximum.at(held, layout.kind[self._columns], margins[self._columns])
            if not self._add(best[margins[best] > held + TOLERANCE / 10], values):
                break

        basis = self._basis()
        shares = basis.shares(capacity, demand) if basis else None
        if shares is None:
            shares = self._reported_shares(demand / volume)
        if not (np.isfinite(shares).all() and np.isfinite(prices).all()):
            raise SolverFailed
        return basis, shares, np.maximum(prices, 0.0) * worth

    def _add(self, columns: IntArray, values: FloatArray) -> int:
        layout = self._layout
        columns = columns[~self._present[columns]]
        for column in columns.tolist():
            variable = self._solver.NumVar(0, np.inf, "")
            self._objective.SetCoefficient(variable, float(values[column]))
            self._type_rows[layout.kind[column]].SetCoefficient(variable, 1.0)
            uses = layout.uses[layout.product[column]]
            for resource in uses.nonzero()[0].tolist():
                self._resource_rows[resource].SetCoefficient(variable, float(uses[resource]))
            self._variables.append(variable)
        if len(columns):
            self._present[columns] = True
            self._columns = np.concatenate((self._columns, columns))
        return len(columns)

    def _basis(self) -> Basis | None:
        basic, pairs = pywraplp.Solver.BASIC, self._layout.pairs
        columns = zip(self._columns.tolist(), self._variables, strict=True)
        chosen = [column for column, variable in columns if variable.basis_status() == basic]
        chosen += [
            pairs + i for i, row in enumerate(self._type_rows) if row.basis_status() == basic
        ]
        binding = [k for k, row in enumerate(self._resource_rows) if row.basis_status() != basic]
        try:
            return Basis(self._layout, np.array(chosen, dtype=int), np.array(binding, dtype=int))
        except np.linalg.LinAlgError:
            return None

    def _reported_shares(self, demand: FloatArray) -> FloatArray:
        """GLOP's own solution, for when rounding errors keep its basis from reproducing it."""
        layout = self._layout
        amounts = np.zeros(layout.pairs)
        amounts[self._columns] = [max(0.0, each.solution_value()) for each in self._variables]
        kind = layout.kind[: layout.pairs]
        return amounts / np.maximum(demand, np.bincount(kind, amounts, layout.types))[kind]
