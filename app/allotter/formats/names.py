"""Finds a known name in a cell, however a person or a spreadsheet has written it."""

import re
import unicodedata
from collections.abc import Iterable

from allotter.formats.decoding import readings

_LOOKALIKES = str.maketrans("‘’“”–—‑", "''\"\"---", "\u200b\u200e\u200f\u00ad")
_GAPS = re.compile(r"[\s_-]+")


def fold(text: str) -> str:
    """Text without its letter case and the way that its words are set apart."""
    plain = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES).casefold()
    return _GAPS.sub("", plain)


class Names:
    """Known names, to be matched with a file's cells exactly or loosely."""

    def __init__(self, names: Iterable[str]) -> None:
        self._exact = set(names)
        self._folded: dict[str, set[str]] = {}
        for name in self._exact:
            self._folded.setdefault(fold(name), set()).add(name)

    def matches(self, cell: str) -> list[str]:
        """The names that the cell may mean. Several make it ambiguous."""
        for text in (cell, cell.strip()):
            if text in self._exact:
                return [text]
        if found := self._folded.get(fold(cell)):
            # "a-1" and "a1" may be two names, but "A-1" can only mean the first.
            cased = [name for name in found if name.casefold() == cell.strip().casefold()]
            return sorted(cased or found)
        # The right code page is the one in which the cell spells a known name.
        spelled = [text.strip() for text in readings(cell)]
        loosely = {name for text in spelled for name in self._folded.get(fold(text), ())}
        return sorted(self._exact.intersection(spelled) or loosely)
