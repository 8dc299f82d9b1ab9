"""From the store to a snapshot."""

import asyncio
import zlib
from collections.abc import Mapping
from typing import Any

import orjson
from pydantic import BaseModel

from allotter.errors import TooLarge
from allotter.formats import json_text
from allotter.service import packing
from allotter.service.snapshot import schema
from allotter.store.records import Record
from allotter.store.tenant import Everything, TenantStore

MAX_BYTES = 128 * 2**20


async def export(store: TenantStore, with_decisions: bool) -> bytes:
    saved = await store.export(schema.MAX_DECISIONS * with_decisions, schema.MAX_LOG_ENTRIES)
    text = await asyncio.to_thread(_write, saved) if saved else None
    if text is None or len(text) > MAX_BYTES:
        raise TooLarge(
            f"tenant: has more than a snapshot holds ({schema.MAX_DECISIONS:,} open decisions, "
            "128 MB). Add ?decisions=false to leave out those and the log, or back up the store."
        )
    return text


def _typed(model: type[BaseModel], numbers: Mapping[str, float]) -> dict[str, float]:
    """The numbers that `model` has, with counts as integers."""
    return {
        name: int(numbers[name]) if field.annotation is int else numbers[name]
        for name, field in model.model_fields.items()
        if name in numbers
    }


def _decision(decision_id: str, record: Record) -> dict[str, Any]:
    answer = record.answer
    saved = {"decision_id": decision_id, **record._asdict(), **answer._asdict()}
    saved.update(product=answer.product or None, request=answer.request.hex())
    saved["bill"] = answer.bill.hex()
    del saved["answer"], saved["explanation"]
    if answer.explanation:
        saved["explanation"] = orjson.Fragment(zlib.decompress(answer.explanation))
    return saved


def _write(saved: Everything) -> bytes:
    fields, whole = saved.fields, saved.whole
    memo, profile = packing.unpack_memo(fields.memo), packing.unpack_profile(whole.profile)
    totals = {n: _typed(schema.SavedTotals, each._asdict()) for n, each in fields.totals.items()}
    snapshot = {
        "format": schema.FORMAT,
        "tenant": orjson.Fragment(whole.document or b""),
        "counters": _typed(schema.SavedCounters, fields.head._asdict()),
        "totals": totals[int(fields.head.horizon)],
        "used": dict(sorted(fields.used.items())),
        "bills": {digest.hex(): uses for digest, uses in sorted(whole.bills.items())},
        "learned": [
            {"customer_type": kind, "product": product, **_typed(schema.SavedPair, sums._asdict())}
            for (kind, product), sums in sorted(fields.pairs.items())
        ],
        "traffic": [
            {"customer_type": kind, "step": step, "arrivals": count}
            for (kind, step), count in sorted(fields.seen.items())
        ],
        "memo": memo
        and {
            "kind": memo.kind,
            "arrays": {name: array.ravel() for name, array in memo.arrays.items()},
            "shapes": {name: array.shape for name, array in memo.arrays.items()},
            "numbers": memo.numbers,
        },
        "profile": profile
        and {
            "clock": profile.clock,
            "counts": dict(zip(profile.types, profile.counts, strict=True)),
            "watched": profile.watched,
        },
        "points": [orjson.Fragment(point) for point in saved.points],
        "past_horizons": [
            {
                "number": number,
                "summary": orjson.Fragment(summary),
                "totals": totals[number],
                "used": whole.spent[number],
            }
            for number, summary in sorted(whole.past.items())
        ],
        "imports": dict(sorted(saved.imports.items())),
        "decisions": [
            _decision(*item)
            for item in sorted(saved.decisions.items(), key=lambda item: (item[1].at, item[0]))
        ],
        "log": [
            _decision(entry.decision_id, entry.record)
            | {"cursor": entry.cursor, "event": entry.event}
            for entry in saved.log
        ],
    }
    return json_text.dumps(snapshot)
