"""One solve: from the requests and the stretches to come, to prices and a plan."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from allotter.decision.pricing.ahead.demand import Demand, thinned
from allotter.decision.pricing.ahead.prices import Prices, with_margin
from allotter.decision.pricing.ahead.program import SampleProgram, solve
from allotter.decision.pricing.ahead.stretches import Stretches
from allotter.decision.pricing.ahead.ties import split_ties
from allotter.tenant.catalog import FloatArray, IntArray

_ROWS = 4_096  # shared among the stretches by their traffic
_FIRST_ROWS = 1_024
_LEAST_ROWS = 128
_LEAST_SCALE = 0.2  # of what a unit earns beyond the request's best free product


@dataclass(frozen=True)
class Schedule:
    """An optimal plan for all stretches."""

    prices: list[Prices]  # per stretch
    use: FloatArray  # stretches × resources
    first_amounts: FloatArray  # per option of the demand, in the first stretch
    amounts: FloatArray  # per option of the demand, in all stretches
    columns: int  # the LP's size
    fell_back: bool


def plan(
    demand: Demand, stretches: Stretches, arrivals: FloatArray, hint: FloatArray | None = None
) -> Schedule:
    """`arrivals` is stretches × types. `hint`, stretches × resources, guesses the prices."""
    limit, resources = stretches.limit, stretches.limit.shape[1]
    unit = _mean_per_resource(demand.uses, np.ones(len(demand.values)), demand.uses)
    unit[unit == 0] = 1.0
    program, stretch, option = _program(demand, stretches, arrivals, unit)
    guess = None
    if hint is not None:
        guess = np.zeros(len(program.room))
        guess[limit[::-1]] = hint[::-1]
    solution = solve(program, guess)
    amounts, tilt = split_ties(program, solution)

    uses = demand.uses[option]
    by_stretch = sparse.csr_array(
        (amounts, (stretch, np.arange(len(amounts)))), shape=(len(limit), len(amounts))
    )
    use = (by_stretch @ uses).toarray().reshape(len(limit), resources)
    scale = _scale(program, solution.prices, amounts, uses, unit)
    lacking = np.maximum(program.owed - amounts @ program.uses, 0.0)
    prices = [
        Prices(
            shadow=solution.prices[limit[s]],
            tilt=tilt[limit[s]],
            scale=scale,
            unit=unit,
            planned_now=use[s],
            planned_later=(use[s + 1 :] * (limit[s + 1 :] == limit[s])).sum(axis=0),
            lacking=lacking[limit[s]],
        )
        for s in range(len(limit))
    ]
    options = len(demand.values)
    first = np.bincount(option, amounts * (stretch == 0), options).astype(float)
    whole = np.bincount(option, amounts, options).astype(float)
    return Schedule(prices, use, first, whole, len(amounts), solution.fell_back)


def _program(
    demand: Demand, stretches: Stretches, arrivals: FloatArray, unit: FloatArray
) -> tuple[SampleProgram, IntArray, IntArray]:
    """The LP, and each column's stretch and option."""
    limit, traffic = stretches.limit, arrivals.sum(axis=1)
    owing = (stretches.owed[limit] > 0).any(axis=0)
    wanted = (demand.values > 0) | (demand.uses @ owing > 0)
    expected = arrivals[:, demand.type_index] * demand.share
    least = max(_LEAST_ROWS, arrivals.shape[1])
    for s, share in enumerate(traffic / max(traffic.sum(), 1e-300)):
        rows = max(int(_ROWS * share), least, 0 if s else _FIRST_ROWS)
        expected[s] = thinned(expected[s], rows, (0.5 + 0.618 * s) % 1)
    most = expected[:, demand.request] * stretches.open_share[:, demand.product]
    stretch, option = np.nonzero((most > 0) & wanted)
    rows, row = np.unique(stretch * expected.shape[1] + demand.request[option], return_inverse=True)

    uses = demand.uses[option].tocoo()
    by_limit = sparse.csr_array(
        (uses.data, (uses.row, limit[stretch[uses.row], uses.col])),
        shape=(len(option), len(stretches.room)),
    )
    units = np.ones(len(stretches.room))
    units[limit] = unit
    owed, running = stretches.owed.copy(), limit[0]
    owed[running] = with_margin(owed[running], unit)
    program = SampleProgram(
        row=row,
        values=demand.values[option],
        most=most[stretch, option],
        uses=by_limit,
        arrivals=expected.ravel()[rows],
        room=np.maximum(stretches.room, owed * (stretches.room > 0)),
        owed=owed * (stretches.room > 0),
        unit=units,
    )
    return program, stretch, option


def _scale(
    program: SampleProgram,
    prices: FloatArray,
    amounts: FloatArray,
    uses: sparse.csr_array,
    unit: FloatArray,
) -> FloatArray:
    """Per resource, the reward per unit that is at stake in the options that use it."""
    is_free = np.diff(uses.indptr) == 0
    gains = np.abs(program.values - program.row_maxima(program.values * is_free)[program.row])
    largest = float(np.abs(program.values).max(initial=0.0)) or 1.0
    costs = np.minimum(np.abs(program.uses @ prices), largest)
    stakes = np.maximum(costs, _LEAST_SCALE * gains)
    # An option outside the plan counts only for a resource that the plan does not use.
    per_use = _mean_per_resource(uses, amounts + 1e-9 * program.most, uses.sign() * stakes[:, None])
    return np.where(per_use > 0, per_use, 1e-6 * largest) / unit


def _mean_per_resource(
    uses: sparse.csr_array, weights: FloatArray, numbers: sparse.csr_array
) -> FloatArray:
    """The weighted mean of `numbers` over the options that use each resource; 0 without any."""
    means: FloatArray = (weights @ numbers) / np.maximum(weights @ uses.sign(), 1e-300)
    return means
