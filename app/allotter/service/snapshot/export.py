"""From the store to a snapshot, a few hundred lines at a time."""

import asyncio
import zlib
from base64 import b64encode
from collections.abc import AsyncIterator, Iterable, Mapping
from typing import Any

import orjson
from pydantic import BaseModel

from allotter.formats import json_text
from allotter.ledger import fits
from allotter.ledger.effects import Series
from allotter.ledger.fits import unpack_fit, usable_fit
from allotter.ledger.records import Record, unpack_record
from allotter.ledger.rows import SEPARATOR, Counter, Head, PairSums, Totals, totals_row
from allotter.service.snapshot import schema
from allotter.service.state.chart import readable
from allotter.store.tenant import PART, TenantStore
from allotter.store.transfer import Reading

_Items = AsyncIterator[Iterable[object]]


async def export(store: TenantStore, with_decisions: bool) -> AsyncIterator[bytes]:
    """The parts of the text. The tenant is found, and its counts are read, before this returns."""
    reading = Reading(store)
    await reading.begin(with_decisions)
    first_line = await asyncio.to_thread(_counts, reading)
    lists: dict[str, _Items | None] = {
        "decisions": _decisions(reading) if with_decisions else None,
        "log": _log(store, reading.last_cursor.decode()) if with_decisions else None,
        "customers": _customers(reading),
        "sample": _series(store, "sample"),
        "examples": _series(store, "examples"),
    }
    return _text(reading, first_line, lists)


async def _text(
    reading: Reading, first_line: bytes, lists: Mapping[str, _Items | None]
) -> AsyncIterator[bytes]:
    text = first_line.removesuffix(b"}")
    for name, parts in lists.items():
        text, separator = text + b',\n"%s":[' % name.encode(), b"\n"
        if parts:
            async for items in parts:
                if lines := b",\n".join(map(orjson.dumps, items)):
                    yield text + separator + lines
                    text, separator = b"", b",\n"
        text += b"\n]"
    await reading.finish()
    yield text + b"}\n"


async def _decisions(reading: Reading) -> _Items:
    async for part in reading.decisions():
        records = [(name.decode(), unpack_record(packed)) for name, packed in part.items()]
        yield (_decision(*each) for each in sorted(records, key=lambda each: (each[1].at, each[0])))


async def _log(store: TenantStore, last: str) -> _Items:
    after, end = None, tuple(map(int, (last or "0-0").split("-")))
    while after != last and (entries := await store.read_log(after, PART // 2)):
        after = entries[-1].cursor
        kept = [each for each in entries if tuple(map(int, each.cursor.split("-"))) <= end]
        yield (
            _decision(each.decision_id, each.record) | {"cursor": each.cursor, "event": each.event}
            for each in kept
        )
        if len(kept) < len(entries):
            return


async def _customers(reading: Reading) -> _Items:
    async for part in reading.customers():
        yield ((key + grants).hex() for key, grants in sorted(part.items()))


async def _series(store: TenantStore, name: Series) -> _Items:
    entries = await store.series(name)
    for start in range(0, len(entries), PART):
        yield (b64encode(each).decode() for each in entries[start : start + PART])
        await asyncio.sleep(0)


def _decision(decision_id: str, record: Record) -> dict[str, Any]:
    saved: dict[str, Any] = {
        "decision_id": decision_id,
        "at": record.at,
        "fade": record.half_lives,
        "reward": record.reward,
        "horizon": record.horizon,
        "counted": record.counted,
        "released": record.released,
        "reason": record.reason,
        "probability": record.probability,
        "expected_reward": record.expected_reward,
        "request": record.request.hex(),
        "bill": record.bill.hex(),
        "customer_type": record.customer_type,
        "product": record.product or None,
        "arrival": int(record.arrival),
    }
    if record.explanation:
        saved["explanation"] = orjson.Fragment(zlib.decompress(record.explanation))
    if record.context:
        saved["context"] = b64encode(record.context).decode()
    if record.details:
        saved["details"] = record.details
    return saved


def _typed(model: type[BaseModel], numbers: Mapping[str, float]) -> dict[str, float]:
    """The numbers that `model` has, under its names, with counts as integers."""
    numbers = {schema.FORMER_NAMES.get(name, name): each for name, each in numbers.items()}
    return {
        name: int(numbers[name]) if field.annotation is int else numbers[name]
        for name, field in model.model_fields.items()
        if name in numbers
    }


def _counts(reading: Reading) -> bytes:
    fields, whole, head = reading.fields, reading.whole, Head(*reading.fields.head)

    def totals(horizon: float) -> dict[str, float]:
        return _typed(schema.SavedTotals, Totals(*fields.rows[totals_row(horizon)])._asdict())

    snapshot = {
        "format": schema.FORMAT,
        "tenant": orjson.Fragment(whole.document or b""),
        "counters": _typed(schema.SavedCounters, head._asdict()),
        "totals": totals(head.horizon),
        "bills": {digest.hex(): uses for digest, uses in sorted(fields.bills.items())},
        **_rows(reading),
        **_fits({name: fit for name, fit in fields.fits.items() if usable_fit(fit)}),
        "points": [orjson.Fragment(point) for point in readable(reading.points)],
        "past_horizons": [
            {
                "number": number,
                "summary": orjson.Fragment(summary),
                "totals": totals(number),
                "used": whole.spent[number],
            }
            for number, summary in sorted(whole.past.items())
        ],
        "imports": {k.decode(): digest.decode() for k, digest in sorted(reading.imports.items())},
        "undo": {k.decode(): b64encode(sums).decode() for k, sums in sorted(reading.undo.items())},
        "salt": (whole.salt or whole.epoch).decode(),
    }
    return json_text.dumps(snapshot)


def _rows(reading: Reading) -> dict[str, Any]:
    used, learned, traffic, others = {}, {}, {}, {}
    for name, row in sorted(reading.fields.rows.items()):
        table, _, rest = name.partition(":")
        if table == "pair":
            learned[tuple(rest.split(SEPARATOR))] = PairSums(*row)
        elif table == "seen":
            step, _, customer_type = rest.partition(":")
            traffic[customer_type, int(step)] = int(row[0])
        elif table == "used" and SEPARATOR not in rest:
            used[rest] = Counter(*row).amount
            if any(row[2:]):
                others[name] = list(row)
        elif table not in ("totals", "lease", "trouble"):
            others[name] = list(row)
    return {
        "used": used,
        "learned": [
            {
                "customer_type": names[0],
                "product": names[1],
                **_typed(schema.SavedPair, sums._asdict()),
            }
            for names, sums in sorted(learned.items())
        ],
        "traffic": [
            {"customer_type": customer_type, "step": step, "arrivals": count}
            for (customer_type, step), count in sorted(traffic.items())
        ],
        "rows": others,
    }


def _fits(packed: dict[str, bytes]) -> dict[str, Any]:
    """The two fits that format 1 had keep their readable form."""
    memo, profile = (
        unpack_fit(packed.pop(name)) if name in packed else None
        for name in (fits.LEARNER, fits.PROFILE)
    )
    return {
        "memo": memo
        and {
            "kind": memo.kind,
            "arrays": {name: array.ravel() for name, array in memo.arrays.items()},
            "shapes": {name: array.shape for name, array in memo.arrays.items()},
            "numbers": memo.numbers,
        },
        "profile": profile
        and {
            "clock": profile.labels["clock"][0],
            "counts": dict(zip(profile.labels["types"], profile.arrays["counts"], strict=True)),
            "watched": profile.arrays["watched"],
        },
        "fits": {name: b64encode(fit).decode() for name, fit in sorted(packed.items())},
    }
