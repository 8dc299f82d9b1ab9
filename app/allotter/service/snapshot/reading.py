"""Reads a snapshot's text: line by line as it arrives, if it is laid out as it was exported."""

import asyncio
from collections.abc import AsyncIterator
from typing import Any

from pydantic import Field

from allotter.errors import Invalid, TooLarge
from allotter.formats import json_text
from allotter.service.snapshot.counts import damaged
from allotter.service.snapshot.restore import Part
from allotter.service.snapshot.schema import (
    FORMAT,
    LISTS,
    Customer,
    Packed,
    SavedDecision,
    SavedEntry,
    Snapshot,
)
from allotter.tenant.validation import validated
from allotter.tenant.values import Strict

_MOST_CONTAINERS = 1_500_000
STARTS = tuple(b'{"format":%d,' % each for each in range(2, FORMAT + 1))
FIRST_LIST = b',\n"decisions":['
_MOST_VALUES = 12_000_000  # Caps parsing memory: `1,` is 2 bytes sent and about 16 parsed.
_ITEMS = 100  # at a time, which holds up other calls for a few milliseconds
_LONGEST_LINE = 2**22


class _Items(Strict):
    """Some items of one of a snapshot's long lists."""

    decisions: list[SavedDecision] = Field(default=[], fail_fast=True)
    log: list[SavedEntry] = Field(default=[], fail_fast=True)
    customers: list[Customer] = Field(default=[], fail_fast=True)
    sample: list[Packed] = Field(default=[], fail_fast=True)
    examples: list[Packed] = Field(default=[], fail_fast=True)


def parse(text: bytes) -> Snapshot:
    if not text:
        raise Invalid("body: is empty. Send what GET …/snapshot returned.")
    if text.count(b",") > _MOST_VALUES:
        raise TooLarge(f"body: holds more than {_MOST_VALUES:,} values. Send fewer.")
    return validated(Snapshot, json_text.loads(text, most_containers=_MOST_CONTAINERS))


def parse_first_line(line: bytes) -> Snapshot:
    return parse(line + b',"decisions":[],"log":[]}')


async def parts_of(snapshot: Snapshot) -> AsyncIterator[Part]:
    """Of a snapshot that was read whole."""
    for name in LISTS:
        items: list[Any] = getattr(snapshot, name)
        if name == "decisions":
            items = await asyncio.to_thread(sorted, items, key=lambda each: each.at)
        for start in range(0, len(items), _ITEMS):
            yield name, items[start : start + _ITEMS]


async def parts_in(chunks: AsyncIterator[bytes]) -> AsyncIterator[Part]:
    """Of the text after FIRST_LIST. Its last chunk is empty."""
    name, items, rest, is_whole = "decisions", list[bytes](), b"", False
    async for chunk in chunks:
        *lines, rest = (rest + chunk + (b"" if chunk else b"\n")).split(b"\n")
        if len(rest) > _LONGEST_LINE:
            raise damaged(name, "has a line that is too long")
        for line in filter(None, map(bytes.strip, lines)):
            if is_whole or (not name and line not in _OPENINGS):
                raise damaged("body", "has a line between its lists")
            is_end = line in (b"],", b"]}")
            if not name:
                name = _OPENINGS[line]
            elif not is_end:
                items.append(line.removesuffix(b","))
            if items and (is_end or len(items) == _ITEMS):
                text = b'{"%s":[%s]}' % (name.encode(), b",".join(items))
                yield name, getattr(validated(_Items, json_text.loads(text)), name)
                items = []
            if is_end:
                name, is_whole = "", line == b"]}"
    if not is_whole:
        raise damaged("body", "is cut short")


_OPENINGS = {b'"%s":[' % name.encode(): name for name in LISTS[1:]}
