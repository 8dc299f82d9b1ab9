"""The allocation LP over requests and stretches.

    maximise    Σ value_c x_c  -  the penalty for what minimums lack
    subject to  owed_w - lacking_w ≤ Σ_c use_wc x_c ≤ room_w   for each limit w
                Σ_{c of row i} x_c ≤ arrivals_i                for each row i
                0 ≤ x_c ≤ most_c

A row is a request in a stretch, and a column one of that request's options.
"""

from dataclasses import dataclass

import numpy as np
from ortools.linear_solver.python import model_builder_helper as glop
from scipy import sparse

from allotter.tenant.catalog import BoolArray, FloatArray, IntArray

PENALTY = 1e3
"""For a decision that a minimum lacks, in multiples of the largest value."""

_PENALTY_STEPS = 25  # The penalty rises with the share lacking, which spreads a shortfall evenly.
_FEW_COLUMNS = 4_000  # Up to here, leaving columns out saves less than a second round costs.
_BEST_PER_ROW = 3
_ROUNDS = 8
_GAP = 1e-4  # The share of the optimum that columns left out may still be worth.
_SECONDS = 10.0
_SETTINGS = (
    "use_dual_simplex:true use_preprocessing:false use_scaling:false",
    "solution_feasibility_tolerance:1e-4",
)


@dataclass(frozen=True)
class SampleProgram:
    """The LP's numbers."""

    row: IntArray  # per column, rising
    values: FloatArray  # per column
    most: FloatArray  # per column
    uses: sparse.csr_array  # columns × limits
    arrivals: FloatArray  # per row
    room: FloatArray  # per limit
    owed: FloatArray  # per limit
    unit: FloatArray  # per limit, the usual size of a use

    def row_maxima(self, numbers: FloatArray) -> FloatArray:
        """Of a number per column. At least 0, which is what a refusal has."""
        maxima = np.zeros(len(self.arrivals))
        np.maximum.at(maxima, self.row, numbers)
        return maxima


@dataclass(frozen=True)
class Solution:
    """An optimum of a `SampleProgram`."""

    amounts: FloatArray  # per column
    prices: FloatArray  # per limit; negative where a minimum costs reward
    row_prices: FloatArray  # per row, what one more such request would add
    fell_back: bool = False  # GLOP failed: the amounts are feasible, but may not be optimal


def solve(program: SampleProgram, hint: FloatArray | None) -> Solution:
    """`hint` is a guess at the prices. GLOP starts with the columns that look best at those."""
    prices = np.zeros(len(program.room)) if hint is None else hint
    held = np.ones(len(program.row), dtype=bool)
    if len(held) > (_FEW_COLUMNS if hint is not None else 10 * _FEW_COLUMNS):
        held = _best_of_rows(program, program.values - program.uses @ prices)
    solution = None
    for _ in range(_ROUNDS if len(held) else 0):
        if (better := _ask_glop(program, held)) is None:
            break
        solution = better
        gains = program.values - program.uses @ solution.prices - solution.row_prices[program.row]
        gains[held] = 0.0
        missed = program.row_maxima(gains) @ program.arrivals
        if missed <= _GAP * (np.abs(program.values) @ solution.amounts):
            break
        held |= _best_of_rows(program, gains) & (gains > 0)
    return solution or _greedy(program, prices)


def _best_of_rows(program: SampleProgram, margins: FloatArray) -> BoolArray:
    """Each row's best few columns, and a few rows' for each limit that those would leave idle."""
    order = np.lexsort((-margins, program.row))
    rank = np.empty(len(order))
    rank[order] = np.arange(len(order)) - program.row.searchsorted(program.row)
    # Where rows are few and products many, a row is split among more of them.
    count = _BEST_PER_ROW + 2 * len(program.room) / len(program.arrivals)
    best: BoolArray = rank < max(count, _FEW_COLUMNS / len(program.arrivals))
    return best


def _ask_glop(program: SampleProgram, held: BoolArray) -> Solution | None:
    # GLOP's tolerances are absolute, so values, uses and the mean row are all scaled to about 1.
    worth = float(np.abs(program.values).max()) or 1.0
    volume = float(program.arrivals.mean())
    columns, rows = held.nonzero()[0], len(program.arrivals)
    uses = program.uses[columns].tocoo()
    owed = program.owed / program.unit / volume
    lacking = owed.nonzero()[0].repeat(_PENALTY_STEPS)
    penalty = PENALTY * (1 + np.arange(len(lacking)) % _PENALTY_STEPS / _PENALTY_STEPS)
    count, width = len(columns), len(columns) + len(lacking)
    entries = np.concatenate((np.ones(width), uses.data / program.unit[uses.col]))
    places = (
        np.concatenate((program.row[columns], rows + lacking, rows + uses.col)),
        np.concatenate((np.arange(width), uses.row)),
    )
    model = glop.ModelBuilderHelper()
    model.fill_model_from_sparse_data(
        np.zeros(width),
        np.concatenate((program.most[columns] / volume, owed[lacking] / _PENALTY_STEPS)),
        np.concatenate((program.values[columns] / worth, -penalty)),
        np.concatenate((np.full(rows, -np.inf), np.where(owed > 0, owed, -np.inf))),
        np.concatenate((program.arrivals, program.room / program.unit)) / volume,
        sparse.csr_matrix((entries, places), shape=(rows + len(owed), width)),
    )
    model.set_maximize(True)
    for settings in _SETTINGS:
        solver = glop.ModelSolverHelper("glop")
        solver.set_solver_specific_parameters(settings)
        solver.set_time_limit_in_seconds(_SECONDS)
        solver.solve(model)
        if solver.status() == glop.SolveStatus.OPTIMAL:
            amounts = np.zeros(len(held))
            amounts[columns] = np.maximum(solver.variable_values()[:count], 0.0) * volume
            duals = solver.dual_values()
            duals = np.where(np.abs(duals) > 1e-9, duals * worth, 0.0)
            return Solution(amounts, duals[rows:] / program.unit, duals[:rows])
    return None


def _greedy(program: SampleProgram, prices: FloatArray) -> Solution:
    """Each row's best columns at these prices, thinned until every limit holds."""
    margins = program.values - program.uses @ prices
    best = program.row_maxima(margins)
    chosen = margins >= best[program.row]
    amounts = chosen * program.most / np.maximum(np.bincount(program.row, chosen), 1)[program.row]
    excess = (amounts @ program.uses) / np.maximum(program.room, 1e-300)
    worst, uses = np.ones(len(amounts)), program.uses.tocoo()
    np.maximum.at(worst, uses.row, excess[uses.col])
    return Solution(amounts / worst, prices, best, fell_back=len(amounts) > 0)
