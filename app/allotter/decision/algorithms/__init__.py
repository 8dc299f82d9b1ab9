"""The paper's algorithms. Each says which values to maximise, and which LP to solve for them."""

from allotter.decision.algorithms.algorithm import Algorithm
from allotter.decision.algorithms.re_sep import ReSep
from allotter.decision.algorithms.re_ts import ReTs
from allotter.decision.algorithms.re_ucb import ReUcb
from allotter.decision.algorithms.sep import Sep
from allotter.decision.algorithms.ucb import Ucb

ALGORITHMS: dict[str, type[Algorithm]] = {
    "re-ucb": ReUcb,
    "ucb": Ucb,
    "re-sep": ReSep,
    "sep": Sep,
    "re-ts": ReTs,
}
