"""Rows as JSON objects: in a list, in a page such as {"rows": […]}, or one after another."""

import itertools
import json
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from allotter.errors import Invalid
from allotter.formats.json_text import DECODER, syntax_cause
from allotter.formats.names import fold
from allotter.logs.tables.table import ROWS, Header, Table

_LISTS = ("rows", "entries", "data", "records", "items", "results")
_PAGE = re.compile(
    rf'\{{(?:\s*"[^"]*"\s*:\s*(?:"[^"]*"|[-+.\w]+)\s*,)*\s*"(?:{"|".join(_LISTS)})"\s*:\s*'
    r"(?=\[\s*[{\]])"
)
_SPACE = re.compile(r"\s*")
_LOOKAHEAD = 2**16
_LONGEST_ROW = 2**24


class _Scanner:
    """Takes one JSON value at a time from text that comes in blocks."""

    def __init__(self, blocks: Iterable[str], source: str) -> None:
        self._blocks, self._source = iter(blocks), source
        self._text, self._at, self._lines_before = "", 0, 0

    def _read_more(self) -> bool:
        block = next(self._blocks, None)
        if block is not None:
            self._lines_before += self._text.count("\n", 0, self._at)
            self._text, self._at = self._text[self._at :] + block, 0
        return block is not None

    def peek(self) -> str:
        """The next character that is not a space, or "" at the end."""
        while True:
            self._at = _SPACE.match(self._text, self._at).end()  # type: ignore[union-attr]
            if len(self._text) - self._at > _LOOKAHEAD or not self._read_more():
                return self._text[self._at : self._at + 1]

    def take(self, character: str) -> bool:
        found = self.peek() == character
        self._at += found
        return found

    def expect(self, character: str) -> None:
        if not self.take(character):
            raise self._refusal(
                json.JSONDecodeError(f"Expecting {character!r}", self._text, self._at)
            )

    def enter_page(self) -> bool:
        """Moves to the list of rows, if the object that starts here holds one."""
        if found := _PAGE.match(self._text, self._at):
            self._at = found.end()
        return bool(found)

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                found, self._at = DECODER.raw_decode(self._text, self._at)
            except json.JSONDecodeError as error:
                if len(self._text) > _LONGEST_ROW or not self._read_more():
                    raise self._refusal(error) from None
            except Invalid as error:
                raise Invalid(f"{self._source}: line {self._line(self._at)}: {error}") from None
            except (RecursionError, ValueError):
                raise Invalid(
                    f"{self._source}: line {self._line(self._at)}: is nested too deeply, or "
                    "holds a number with too many digits. Write flat rows."
                ) from None
            else:
                return found

    def _line(self, position: int) -> int:
        return self._lines_before + self._text.count("\n", 0, position) + 1

    def _refusal(self, error: json.JSONDecodeError) -> Invalid:
        line = self._line(error.pos)
        return Invalid(f"{self._source}: not JSON at line {line}: {syntax_cause(error)}")


def _members(scanner: _Scanner) -> Iterator[Any]:
    scanner.expect("[")
    if not scanner.take("]"):
        yield scanner.value()
        while scanner.take(","):
            yield scanner.value()
        scanner.expect("]")


def _objects(scanner: _Scanner) -> Iterator[Any]:
    while start := scanner.peek():
        if start == "[":
            yield from _members(scanner)
        elif scanner.enter_page():
            yield from _members(scanner)
            while scanner.take(","):
                scanner.value()
                scanner.expect(":")
                scanner.value()
            scanner.expect("}")
        else:
            yield scanner.value()


def read_json(blocks: Iterable[str], wanted: Sequence[str], source: str) -> Iterator[Table]:
    objects, done = _objects(_Scanner(blocks, source)), 0
    keys: dict[str, None] = {}
    while batch := list(itertools.islice(objects, ROWS)):
        for number, each in enumerate(batch, done + 1):
            if not isinstance(each, dict):
                raise Invalid(
                    f"{source}: row {number}: is not an object. "
                    'Write each row like {"product": "coupon", "reward": 4.2}.'
                )
        keys |= dict.fromkeys(itertools.chain.from_iterable(batch))
        _check_keys(list(keys), wanted, source)
        header = Header(keys, source)
        header.require(wanted)
        rows = [list(map(each.get, keys)) for each in batch]
        yield Table(source, header, rows, range(done + 1, done + len(rows) + 1), "row")
        done += len(rows)


def _check_keys(keys: list[str], wanted: Sequence[str], source: str) -> None:
    if len(keys) > 2000:
        raise Invalid(f"{source}: its rows have over 2,000 different keys. Keep those you need.")
    for name in wanted:
        # A row with the other spelling would pass for one with an empty cell.
        if len(spellings := [key for key in keys if fold(key) == fold(name)]) > 1:
            raise Invalid(
                f"{source}: has the keys {' and '.join(spellings[:2])}. Use one spelling."
            )
