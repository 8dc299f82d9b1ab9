"""SEP: explore as Re-SEP does, then solve the LP once and keep that plan."""

from dataclasses import replace

from allotter.decision.algorithms.algorithm import AllocationProblem
from allotter.decision.algorithms.re_sep import ReSep
from allotter.decision.learners.beliefs import Prediction
from allotter.decision.pricing.lp.program import Plan
from allotter.ledger import fits
from allotter.ledger.fits import Fit
from allotter.ledger.ledger import Ledger


class Sep(ReSep):
    """Neither learns nor plans again within a horizon."""

    def plan(self, ledger: Ledger, prediction: Prediction, problem: AllocationProblem) -> Plan:
        kept = ledger.fits[fits.LEARNER].arrays
        if "shares" not in kept:
            any_product = replace(problem, stock=problem.stock._replace(fits=None))
            first = any_product.solve(prediction.values)
            kept = kept | {"shares": first.shares, "prices": first.shadow_prices}
            ledger.fits[fits.LEARNER] = Fit("frozen", kept)
        return Plan(kept["shares"], lambda: kept["prices"])
