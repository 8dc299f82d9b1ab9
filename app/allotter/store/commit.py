"""The arguments of lua/commit.lua and of the scripts that revise a tenant."""

import struct
from collections.abc import Iterable
from dataclasses import dataclass, field

import orjson

from allotter.ledger import fits
from allotter.ledger.effects import ADD, AT_MOST, SERIES_LENGTHS, Effects
from allotter.ledger.records import sized
from allotter.ledger.rows import HEAD, lease_row
from allotter.store.fields import pack_bill
from allotter.store.layout import POSITIONS, Key
from allotter.tenant.horizon import FOREVER

EntryName = tuple[Key, bytes]
"""A hash, and a field of it."""

_TIME = struct.Struct("<d")
_SERIES = {name: (POSITIONS[name], "~", str(most)) for name, most in SERIES_LENGTHS.items()}
_EXPIRY = POSITIONS["expiry"], "list"


def pack_expiry(time: float, decision_ids: Iterable[str]) -> bytes:
    return _TIME.pack(time) + b"".join(map(sized, decision_ids))


class Writes:
    """Effects, and entries that change only if they still are what was read. b"" is no entry."""

    def __init__(self) -> None:
        self.effects = Effects()
        self.read: dict[EntryName, bytes] = {}
        self.written: dict[EntryName, bytes] = {}
        self.valid_until = FOREVER  # on the store's clock

    def _entries(self) -> tuple[list[int], list[bytes]]:
        hashes, written = [], self.written
        values: list[bytes] = []
        for name, old in self.read.items():
            hashes.append(POSITIONS[name[0]])
            values += name[1], old, written.get(name, old)
        return hashes, values

    def _blobs(self) -> list[bytes]:
        blobs = list[bytes]()
        for name, fit in self.effects.fits.items():
            blobs += name.encode(), fit.pack()
        for bill in self.effects.bills.items():
            blobs += pack_bill(*bill)
        return blobs


class Commit(Writes):
    """All that some calls do. The store takes it whole or not at all."""

    def __init__(self) -> None:
        super().__init__()
        self.calls = 0  # that change something
        self.tolerance = -1  # how many calls of other workers it may have missed; -1 for any
        self.is_barrier = (
            False  # Decisions that have missed it are refused, whatever their tolerance.
        )
        self.swept = 0
        self._appends: list[tuple[int | str, ...]] = []
        self._appended: list[bytes] = []

    def log(self, entry: bytes, most: int) -> None:
        self._appends.append((POSITIONS["log"], "=" if most < 1000 else "~", str(most)))
        self._appended.append(entry)

    def chart(self, point: bytes, most: int) -> None:
        self._appends.append((POSITIONS["points"], "list", str(most)))
        self._appended.append(point)

    def expire_from(self, time: float, decision_ids: list[str]) -> None:
        self._appends.append(_EXPIRY)
        self._appended.append(pack_expiry(time, decision_ids))

    def sweep(self, swept_before: int, entries: int) -> None:
        """Take so many entries off the expiry list, unless another worker has taken any."""
        self.swept = entries
        operations = (AT_MOST, HEAD.swept, swept_before), (ADD, HEAD.swept, entries)
        self.effects.change("head", operations)

    def arguments(self, seq: float) -> list[bytes]:
        effects, (hashes, values) = self.effects, self._entries()
        appends, appended = self._appends, self._appended
        if effects.series:
            appends = appends + [_SERIES[name] for name, _ in effects.series]
            appended = appended + [entry for _, entry in effects.series]
        blobs = self._blobs() if effects.fits or effects.bills else []
        calls = self.calls or int(bool(effects.steps or blobs))
        terms = seq, self.tolerance, self.valid_until, calls, self.is_barrier, self.swept
        return [orjson.dumps((*terms, effects.steps, hashes, appends)), *values, *appended, *blobs]


@dataclass
class Ending:
    """What lua/new_horizon.lua needs beside a revision."""

    resources: list[str] = field(default_factory=list)  # whose use is kept
    forgives: bool = False  # whether it goes on after an eviction


_LEASES = [lease_row(job) for job in (fits.CONTEXT, fits.PRICES, fits.STOCK_TABLES)]
"""A job that a revision overtakes is refused, and so cannot give its lease back."""


class Revision(Writes):
    """A change to a whole tenant, after which workers read it afresh."""

    def __init__(self) -> None:
        super().__init__()
        self.fields: dict[str, bytes] = {}  # of the hashes; `document` is the key of that name
        self.dropped: list[str] = []
        self.copies: list[tuple[str, str, float]] = []  # from a counter, to a counter, a share
        self.log_length = -1  # to cut the log to
        self.clears_chart = False
        self.ending: Ending | None = None

    def arguments(self) -> list[bytes]:
        hashes, values = self._entries()
        spec = {
            "valid_until": self.valid_until,
            "steps": self.effects.steps,
            "hashes": hashes,
            "dropped": [*self.dropped, *_LEASES],
            "copies": self.copies,
            "log_length": self.log_length,
            "clears_chart": self.clears_chart,
            **vars(self.ending or Ending()),
        }
        fields = [part for name, value in self.fields.items() for part in (name.encode(), value)]
        return [orjson.dumps(spec), *values, *self._blobs(), *fields]
