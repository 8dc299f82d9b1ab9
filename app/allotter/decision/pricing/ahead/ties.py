"""Splits for the requests whose best options tie at the shadow prices.

Prices alone cannot say how to split them, and GLOP's vertex is an extreme choice: it may put all
of a budget into today or into tomorrow. Of all optimal plans this finds the one of most entropy.
That one paces evenly, and it has a form that extends to requests outside the sample: among tied
options, the chance of each is in proportion to exp(-Σ_w use_w tilt_w).
"""

import numpy as np
from scipy import optimize, sparse

from allotter.decision.pricing.ahead.program import SampleProgram, Solution
from allotter.tenant.catalog import FloatArray

_TIED = 1e-7  # relative to the row's largest value
_STEEPEST = 14.0  # in log odds for a usual use
_ITERATIONS = 50


def split_ties(program: SampleProgram, solution: Solution) -> tuple[FloatArray, FloatArray]:
    """The even plan's amount per column, and the tilt per limit."""
    row, prices, amounts = program.row, solution.prices, solution.amounts.copy()
    tilt = np.zeros(len(prices))
    margins = program.values - program.uses @ prices
    slack = _TIED * program.row_maxima(np.abs(program.values))
    # A column at its own bound is ahead of the row's price, and is no part of a tie.
    partial = program.most < program.arrivals[row]
    settled = partial & (margins > (solution.row_prices + slack)[row])
    best = program.row_maxima(np.where(settled, 0.0, margins))
    tied = ~settled & (margins >= (best - slack)[row])
    may_refuse = best <= slack
    tied &= (np.bincount(row, tied, len(best)) + may_refuse > 1)[row]
    if solution.fell_back or not tied.any():
        return amounts, tilt

    rows, member = np.unique(row[tied], return_inverse=True)
    fixed = amounts * ~tied
    mass = np.maximum(program.arrivals - np.bincount(row, fixed, len(best)), 0.0)[rows]
    prior, refusal = np.log(program.most[tied] / program.arrivals[row[tied]]), may_refuse[rows]
    uses, taken = program.uses[tied], fixed @ program.uses
    reach = mass[member] @ uses
    # A limit with a price stays as full as it is. One without may move between its bounds.
    priced, planned = prices != 0, amounts @ program.uses
    upper = np.where(priced, planned, program.room) - taken
    lower = np.minimum(program.owed, planned) - taken
    capped = ((reach > 0) & (priced | (reach > upper))).nonzero()[0]
    floored = ((reach > 0) & ~priced & (lower > 0)).nonzero()[0]
    limits = np.concatenate((capped, floored))
    bound = np.concatenate((upper[capped], lower[floored]))
    unit = program.unit[limits]
    # Scaled so that the curvature is about 1 in every direction.
    size = np.sqrt(np.clip(bound, 1e-3 * reach[limits], reach[limits]) * unit / mass.sum())
    scaled = sparse.csr_array(uses[:, limits] / size)
    transposed, total = scaled.T.tocsr(), float(mass.sum())
    starts = member.searchsorted(np.arange(len(rows)))
    refusing = np.where(refusal, 0.0, -np.inf)

    def spread(point: FloatArray) -> tuple[FloatArray, FloatArray]:
        scores = prior - scaled @ point
        top = np.maximum(np.maximum.reduceat(scores, starts), refusing)
        weights = np.exp(scores - top[member])
        sums = np.add.reduceat(weights, starts) + np.exp(refusing - top)
        return weights * (mass / sums)[member], top + np.log(sums)

    def dual(point: FloatArray) -> tuple[float, FloatArray]:
        given, log_sums = spread(point)
        value = mass @ log_sums + point @ (bound / size)
        return value / total, (bound / size - transposed @ given) / total

    point = np.zeros(len(limits))
    if len(limits):
        far, is_cap = _STEEPEST * size / unit, np.arange(len(limits)) < len(capped)
        box = optimize.Bounds(-far * (priced[limits] | ~is_cap), far * is_cap)
        options = {"maxiter": _ITERATIONS, "gtol": 1e-4, "ftol": 1e-12}
        point = optimize.minimize(
            dual, point, jac=True, method="L-BFGS-B", bounds=box, options=options
        ).x
    amounts[tied] = spread(point)[0]
    np.add.at(tilt, limits, point / size)
    return amounts, tilt
