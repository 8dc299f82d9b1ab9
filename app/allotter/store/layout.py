"""A tenant's keys in Redis. `docs/formats.md` describes what they hold.

Stored state must open in every later release. Each format only adds to the one before, so
converting a tenant takes one short script, however many decisions it holds.
"""

from typing import Literal, get_args

FORMAT = 3
DIRECTORY = b"allotter:tenants"

Key = Literal[
    "kept",  # hash: the rows and fits that outlive a horizon
    "run",  # hash: those of the current horizon
    "changes",  # sorted set: each field of those two, by the seq of its last change
    "document",  # string
    "decisions",  # hash: id → record
    "expiry",  # list: the time and the ids of each commit, oldest first
    "log",  # stream
    "points",  # list: the current horizon's chart
    "imports",  # hash: id → the digest of history that was learned
    "access",  # hash: id → grant
    "recent",  # list: the latest epochs
    "customers",  # hash: keyed hash → what the customer was given under frequency caps
    "sample",  # stream: recent requests
    "examples",  # stream: contexts with their rewards
    "undo",  # hash: import's id → what it added
]
KEYS: tuple[Key, ...] = get_args(Key)
POSITIONS: dict[Key, int] = {key: position for position, key in enumerate(KEYS, 1)}  # in Lua


def key_of(tenant: str, key: str) -> bytes:
    return f"allotter:{{{tenant}}}:{key}".encode()


def keys_of(tenant: str) -> list[bytes]:
    return [key_of(tenant, key) for key in KEYS]
