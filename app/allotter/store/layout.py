"""Format 1 of a tenant in Redis: its keys, and the binary layout of what they hold.

Stored state must open in every later release. A change here needs a new FORMAT and a migration.
"""

import struct
from typing import Literal, NamedTuple, get_args

FORMAT = 1
DIRECTORY = b"allotter:tenants"

# In the order that lua/tenant.lua names them.
_KEYS = (
    "kept",  # hash: what outlives a horizon
    "run",  # hash: the current horizon's usage, traffic and memo
    "changes",  # sorted set: each field of those two, by the seq of its last change
    "document",  # string
    "decisions",  # hash: id → record
    "expiry",  # list: the ids of each commit, oldest first
    "log",  # stream
    "points",  # list: the current horizon's chart
    "imports",  # hash: the history that was already learned
    "access",  # hash: id → grant
    "recent",  # list: the latest epochs
)

Reason = Literal[
    "assigned", "held_back", "sold_out", "none_eligible", "not_started", "horizon_over"
]
REASONS: tuple[Reason, ...] = get_args(Reason)
Event = Literal["decision", "reward", "release"]
EVENTS: tuple[Event, ...] = get_args(Event)
Counted = Literal["none", "default", "reported"]
COUNTED: tuple[Counted, ...] = get_args(Counted)


def keys_of(tenant: str) -> list[bytes]:
    return [f"allotter:{{{tenant}}}:{key}".encode() for key in _KEYS]


class Head(NamedTuple):
    """A tenant's counters and clock. Times are seconds since 1970, and 0 stands for none."""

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
    lifetime: float = 0
    fade: float = 0
    lessons: float = 0
    served: float = 0  # assignments in all horizons
    answers: float = 0  # how many of them had feedback
    unanswered: float = 0  # assignments since the last feedback
    silence: float = 0  # the longest that `unanswered` has lately been when feedback came
    tokens: float = 0  # of the rate limit
    refilled: float = 0
    oldest: float = 0  # when the oldest open decision was made
    renewed: float = 0  # when the open decisions' time to live was last set


class Totals(NamedTuple):
    """One horizon's counts. The first six are in the order of REASONS."""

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

    @property
    def refused(self) -> int:
        return int(sum(self[1 : len(REASONS)]))

    @property
    def exact_reward(self) -> float:
        return self.reward + self.reward_lost


class PairSums(NamedTuple):
    """What was learned about one (type, product) pair, in units of 2^scale."""

    scale: float
    rewards: float
    total: float
    total_lost: float
    squares: float
    squares_lost: float
    pending: float


class Terms(NamedTuple):
    """What the commit script needs of the document. 0 stands for none."""

    arrivals: float
    half_life: float
    has_default: float
    default_reward: float
    window: float
    log_entries: float
    per_second: float
    burst: float


def _doubles(fields: tuple[str, ...]) -> struct.Struct:
    return struct.Struct("<" + "d" * len(fields))


HEAD, TOTALS = _doubles(Head._fields), _doubles(Totals._fields)
PAIR, TERMS = _doubles(PairSums._fields), _doubles(Terms._fields)
AMOUNT = struct.Struct("<dd")  # whole units, millionths
TRIPLE = struct.Struct("<ddd")
DOUBLE = struct.Struct("<d")
LENGTH = struct.Struct("<H")
# When it was made, the fade then, the reward counted, its horizon, COUNTED, whether released.
RECORD = struct.Struct("<dddIBB")
# Reason, probability, expected reward, digests of the request and the bill, the pair's length.
ANSWER = struct.Struct("<Bdd8s8sH")


def _lua_table(names: tuple[str, ...], first: int) -> str:
    return "{" + ", ".join(f"{name} = {i}" for i, name in enumerate(names, first)) + "}"


def _lua_reader(names: tuple[str, ...], layout: struct.Struct) -> str:
    """A function from bytes to a table. Every call pays for it, so it has no loop."""
    return f"""function(packed)
  local {", ".join(names)} = struct.unpack('{layout.format}', packed)
  return {{{", ".join(f"{name} = {name}" for name in names)}}}
end"""


LUA_CONSTANTS = f"""
local redis, struct, string, math, unpack = redis, struct, string, math, unpack
local FORMAT = '{FORMAT}'
local TOTAL, EVENT = {_lua_table(Totals._fields, 1)}, {_lua_table(EVENTS, 0)}
local HEAD_LAYOUT, TOTALS_LAYOUT = '{HEAD.format}', '{TOTALS.format}'
local PAIR_LAYOUT, RECORD_LAYOUT, ANSWER_LAYOUT = '{PAIR.format}', '<dddI4BB', '<Bddc8c8Hc0'

local unpack_head = {_lua_reader(Head._fields, HEAD)}
local unpack_terms = {_lua_reader(Terms._fields, TERMS)}
local function pack_head(head)
  return struct.pack(HEAD_LAYOUT, {", ".join(f"head.{name}" for name in Head._fields)})
end
"""
