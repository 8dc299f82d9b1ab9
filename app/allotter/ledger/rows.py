"""The named rows of numbers in which a tenant's counts are kept.

A row is stored as doubles. Later formats add columns at its end, and a missing column reads as 0.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from allotter.ledger.reasons import REFUSALS, Group
from allotter.tenant.values import MILLIONTHS

Row = Sequence[float]

SEPARATOR = "\x1f"  # Names hold no control characters.
OF_HORIZON = ("used", "seen", "memo", "bill", "diff")
"""Fields whose names start so are dropped when a horizon ends."""
HORIZONS_KEPT = 30
STRANDED_SECONDS = 86_400
"""A time this far past the present is no skew between clocks. Format 2 left such times behind when
a tenant went from a replay to the store's clock, and what bears one counts no more."""


class Head(NamedTuple):
    """The row `head`: a tenant's counters and clock. Times are seconds since 1970, or 0."""

    seq: float = 0  # calls that changed something
    barrier: float = 0  # the seq that a worker must have seen to be trusted
    horizon: float = 1  # the number of the current horizon
    opened: float = 0
    starts: float = 0
    ends: float = 0
    rolls_at: float = 0
    arrivals: float = 0
    period: float = 1
    period_arrivals: float = 0
    slot: float = 0  # of the latest point in the chart
    total_arrivals: float = 0  # in all horizons
    half_lives: float = 0  # elapsed
    reward_updates: float = 0  # rewards recorded or corrected
    served: float = 0  # assignments in all horizons
    answers: float = 0  # how many of them had feedback
    unanswered: float = 0  # assignments since the last feedback
    silence: float = 0  # the longest that `unanswered` has lately been when feedback came
    unused_1: float = 0
    unused_2: float = 0
    oldest: float = 0  # when the oldest open decision was made
    unused_3: float = 0
    # Since format 2:
    clock: float = 0  # the latest `at`, under a caller's clock
    last_call: float = 0  # on the store's clock
    admitted: float = 0  # the rate limit's count, which runs ahead of time × rate
    keys: float = 0  # how many of the tenant's vital keys exist, which shows an eviction
    open_for: float = 0  # seconds of the store's clock for which a decision stays open
    swept: float = 0  # entries ever taken off the expiry list
    sampled: float = 0  # requests ever added to the sample
    varied_at: float = 0  # format 2's total_arrivals at the last request unlike its type
    examples: float = 0  # ever stored for the contextual learner
    trial_began: float = 0  # total_arrivals when the present holdout was set up
    # Since format 3:
    set_back: float = 0  # the seconds by which the tenant's clock was set back, in all
    clock_is_provisional: float = 0  # 1 from a change to the caller's clock until its first call
    lagging_at: float = 0  # the latest assignment's `at`, if that was far behind the clock
    sample_until: float = 0  # the total_arrivals up to which requests are expected to differ
    context_until: float = 0  # the same for context and scores

    def steady(self, now: float) -> float:
        """The tenant's time on a clock that is never set back.

        Decisions, grants and counters are stamped with it, so that they keep their ages.
        """
        return now + self.set_back


class Totals(NamedTuple):
    """The row `totals:N`: the counts of horizon N. Each reason has a column."""

    assigned: float = 0
    held_back: float = 0
    sold_out: float = 0
    none_eligible: float = 0
    not_started: float = 0
    horizon_over: float = 0
    feedback: float = 0
    reward: float = 0
    reward_lost: float = 0  # what rounding dropped from `reward`
    released: float = 0
    fallbacks: float = 0
    expected_reward: float = 0
    # Since format 2:
    capped: float = 0
    late_feedback: float = 0  # that found its decision expired
    timed: float = 0  # reports whose delay is known, and the sums of those delays:
    waited_seconds: float = 0
    waited_arrivals: float = 0
    cancelled: float = 0  # releases that came before any reward,
    cancelled_reward: float = 0  # what those were expected to earn,
    cancelled_reported: float = 0  # and how many have had a reward since

    @property
    def refused(self) -> int:
        return int(sum(getattr(self, reason) for reason in REFUSALS))

    @property
    def exact_reward(self) -> float:
        return self.reward + self.reward_lost


class PairSums(NamedTuple):
    """The row `pair:TYPE␟PRODUCT`: what was learned about the pair, in units of 2^scale."""

    scale: float = 0
    rewards: float = 0
    total: float = 0
    total_lost: float = 0
    squares: float = 0
    squares_lost: float = 0
    pending: float = 0
    # Since format 2:
    cubes: float = 0
    cubes_lost: float = 0
    cubed: float = 0  # how many of the rewards are in `cubes`
    given: float = 0  # assignments
    reports: float = 0  # that changed a reward, and the sums of their delays:
    waited_seconds: float = 0
    waited_arrivals: float = 0


class Counter(NamedTuple):
    """An exact amount that starts afresh in each window. One double cannot count to 10^18.

    `used:RESOURCE` is for the horizon, `window:RESOURCE` for a resource's own window, and
    `day:STEP:TYPE` counts arrivals. `␟GROUP` after a resource counts one group's share. A resource
    has only one of the two kinds at a time, and its times are those of `Head.steady`.
    """

    units: float = 0
    millionths: float = 0
    # Since format 2:
    since: float = 0  # the start of the window that it counts
    last: float = 0  # when it was last taken from
    # Since format 3:
    first_horizon: float = 0  # the earliest whose decisions it counts, if it has changed its kind

    @property
    def amount(self) -> int:
        return int(self.units) * MILLIONTHS + int(self.millionths)


class Settled(NamedTuple):
    """The row `settled:PRODUCT␟RESOURCE`: releases and final costs, in units of 2^scale."""

    scale: float = 0
    reports: float = 0
    change: float = 0  # their sum, each in multiples of what its decision was to take
    waited_seconds: float = 0
    waited_arrivals: float = 0


class TrialSums(NamedTuple):
    """The row `trial:GROUP:BUCKET`, for one bucket of customers. See `evaluation.lift`."""

    arrivals: float = 0
    weight: float = 0
    squared_weight: float = 0
    reward: float = 0
    reported: float = 0
    awaited: float = 0
    reported_reward: float = 0
    reward_age: float = 0


class Difference(NamedTuple):
    """The row `diff:GIVEN␟WOULD_GIVE`: in shadow mode, the arrivals with these two outcomes."""

    arrivals: float = 0
    gain: float = 0  # the sum of what the policy expected to earn beyond the baseline


# The position of each column, by its name.
HEAD, TOTALS = Head(*range(len(Head._fields))), Totals(*range(len(Totals._fields)))
PAIR, SETTLED = PairSums(*range(len(PairSums._fields))), Settled(*range(len(Settled._fields)))
COUNTER = Counter(*range(len(Counter._fields)))
TRIAL, DIFFERENCE = TrialSums(*range(len(TrialSums._fields))), Difference(0, 1)


def pair_row(customer_type: str, product: str) -> str:
    return f"pair:{customer_type}{SEPARATOR}{product}"


@lru_cache(256)
def totals_row(horizon: float) -> str:
    return f"totals:{int(horizon)}"


def traffic_row(customer_type: str, step: int) -> str:
    return f"seen:{step}:{customer_type}"


def day_row(customer_type: str, step: int) -> str:
    return f"day:{step}:{customer_type}"


def counter_row(resource: str, has_own_window: bool, group: Group | None = None) -> str:
    name = f"{'window' if has_own_window else 'used'}:{resource}"
    return f"{name}{SEPARATOR}{group}" if group else name


def settled_row(product: str, resource: str) -> str:
    return f"settled:{product}{SEPARATOR}{resource}"


def trial_row(group: Group, bucket: int) -> str:
    return f"trial:{group}:{bucket}"


def difference_row(given: str, would_give: str) -> str:
    return f"diff:{given}{SEPARATOR}{would_give}"


def import_row(tag: int) -> str:
    """It exists while the import with this tag counts, and holds its number of rows."""
    return f"import:{tag}"


def lease_row(job: str) -> str:
    """It holds the time until which one worker has the job to itself."""
    return f"lease:{job}"
