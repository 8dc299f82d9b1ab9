"""Numbers as spreadsheets and databases write them. What could mean two things is refused."""

import contextlib
import math
import re
from collections.abc import Callable, Iterable
from decimal import Decimal
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from allotter.errors import quote
from allotter.logs.tables.table import Cell, Table, as_text, is_null
from allotter.tenant.catalog import FloatArray

DecimalMark = Literal[".", ","]

_WORDS = dict.fromkeys(("true", "t", "yes", "y"), 1.0) | dict.fromkeys(
    ("false", "f", "no", "n"), 0.0
)
_EMPTY = ("none", "na", "-")
_MARK_NAMES = {".": "point", ",": "comma"}
# \udca0 and \udc80 are the no-break space and the euro sign of the Windows code pages.
_SPELLING = str.maketrans(
    "−–—－\u00a0\u202f\u2009\udca0’\udc80\udca3\udca5．０１２３４５６７８９",
    "----    '€£¥.0123456789",
)
_CODES = (
    "USD|EUR|GBP|JPY|CNY|RMB|INR|BRL|CAD|AUD|NZD|CHF|SEK|NOK|DKK|PLN|CZK|HUF|RON|TRY|RUB|UAH|ILS|"
    "AED|SAR|EGP|ZAR|NGN|KES|MXN|ARS|CLP|COP|PEN|KRW|HKD|TWD|SGD|MYR|THB|IDR|PHP|VND|PKR|BDT"
)
_UNIT = rf"[A-Z]{{0,2}}\$|[€£¥￥₹₩₽₺₪₫฿₴₦₱元円]|{_CODES}|(?:kr|Fr|Rs|Rp)\.?|zł|Kč|Ft|lei|TL|RM"
_CURRENCY = re.compile(rf"(?P<sign>[-+]?)(?P<a>{_UNIT}) *(?P<rest>.*)|(?P<all>.*?) *(?P<b>{_UNIT})")
_SAME_UNIT = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£", "INR": "₹", "BRL": "R$"}
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
        rf"|(?:[1-9]\d{{0,2}}([{group} '])(?:\d{{3}}\1)*|[1-9]\d?{lakh})\d{{3}}(?:[{mark}]\d*)?)",
        re.ASCII,
    )
    for mark, group, lakh in ((".", ",", r",(?:\d\d,)+"), (",", ".", "(?!)"))
}
_PLAIN = {
    ".": str.maketrans("", "", ", '"),
    ",": str.maketrans(",", ".", ". '"),
}


class Spelled(NamedTuple):
    """What a cell's text says."""

    values: dict[str, float]  # by each decimal mark under which it is a number
    currency: str = ""

    @property
    def doubtful(self) -> bool:
        return len(set(self.values.values())) > 1


def _signed(text: str) -> str:
    if text.startswith("(") and text.endswith(")"):  # An accountant's negative.
        return "-" + text[1:-1].strip()
    if text.endswith((",-", ".-")):  # A price without cents.
        return text[:-1] + "00"
    return "-" + text[:-1] if text.endswith("-") and text[-2:-1].isdigit() else text  # SAP's.


@lru_cache(maxsize=4096)
def spelled(cell: str) -> Spelled:
    text, currency = _signed(cell.translate(_SPELLING).strip()), ""
    if text.casefold() in _WORDS:
        return Spelled(dict.fromkeys(_FORMS, _WORDS[text.casefold()]))
    if len(text) < 100 and (found := _CURRENCY.fullmatch(text)):
        currency = found["a"] or found["b"]
        amount = found["rest"] if found["a"] else found["all"]
        # Excel's accounting format writes zero as a dash.
        text = "0" if amount.rstrip("? ") == "-" else (found["sign"] or "") + _signed(amount)
    values = {
        mark: float(text.translate(_PLAIN[mark]))
        for mark, form in _FORMS.items()
        if form.fullmatch(text)
    }
    return Spelled(values, _SAME_UNIT.get(currency, currency))


def is_empty(cell: Cell) -> bool:
    """Whether a cell in a column of numbers says that there is none."""
    if isinstance(cell, float):
        return math.isnan(cell)
    return is_null(cell) or (isinstance(cell, str) and cell.strip().lower() in _EMPTY)


class NumberColumn:
    """Reads one column, table by table. Its own cells show the decimal mark, unless it is given.

    `again` reads the file from its start, to find the mark when a cell such as 1,200 needs it.
    """

    def __init__(
        self, name: str, again: Callable[[], Iterable[Table]], decimal: DecimalMark | None = None
    ) -> None:
        self.name, self._again = name, again
        self._mark: str | None = decimal
        self._currency = ""

    def read(self, table: Table, lenient: bool = False) -> FloatArray:
        """NaN stands for an empty cell and, if `lenient`, for one that is not a number."""
        cells = table.column(self.name)
        if not table.separator:
            if set(map(type, cells)) <= {int, float, bool, Decimal, type(None)}:
                with contextlib.suppress(OverflowError):
                    return np.array(cells, dtype=float)
            cells = [as_text(cell) if isinstance(cell, list | dict) else cell for cell in cells]
        elif (plain := self._all_plain(cells)) is not None:
            return plain
        values = {}
        for cell in dict.fromkeys(cells):
            try:
                values[cell] = self._value(cell, table.separator, lenient)
            except ValueError as cause:
                message = f"{self.name}: {quote(as_text(cell).strip())} {cause}"
                raise table.refusal(cells.index(cell), message) from None
        return np.fromiter(map(values.__getitem__, cells), dtype=np.float64, count=len(cells))

    def _all_plain(self, cells: list[str]) -> FloatArray | None:
        """The quick way, for bare numbers of which at least one cannot be in thousands."""
        text = "\n".join(cells)
        for mark in self._mark or ".,":
            if not re.search(rf"[^\n 0-9eE+{mark}-]", text) and (
                self._mark or re.search(rf"[{mark}](?!\d{{3}}\b)", text)
            ):
                parts = text.replace(mark, ".").split("\n")
                with contextlib.suppress(ValueError):
                    values = np.array(list(map(float, parts))).reshape(len(cells))
                    self._mark = mark
                    return values
        return None

    def _value(self, cell: Cell, separator: str, lenient: bool) -> float:
        if is_empty(cell):
            return math.nan
        if isinstance(cell, int | float | Decimal):
            return float(Decimal(cell))
        found = spelled(as_text(cell))
        if not found.values:
            if lenient:
                return math.nan
            raise ValueError("is not a number. Write it like 4.2, or leave it empty.")
        self._currency = self._currency or found.currency
        if found.currency not in ("", self._currency):
            raise ValueError(
                f"is in {found.currency}, but earlier rows are in {self._currency}. Use one unit."
            )
        if self._mark is None and len(found.values) == 1:
            [self._mark] = found.values
        elif self._mark is None and found.doubtful:
            self._mark = self._find_mark(separator)
        mark = self._mark or "."
        if mark not in found.values:
            raise ValueError(
                f"does not have the column's decimal {_MARK_NAMES[mark]}. Use one mark."
            )
        return found.values[mark]

    def _find_mark(self, separator: str) -> str:
        """From the first cell that shows it, or else a point if nothing suggests thousands."""
        # Where a thousand is written 1.000, cells are separated by semicolons.
        suspect, padded, whole = separator == ";", False, False
        for table in self._again():
            for cell in dict.fromkeys(c for c in table.column(self.name) if isinstance(c, str)):
                found = spelled(cell)
                if len(found.values) == 1:
                    return next(iter(found.values))
                if found.doubtful:
                    # Money seldom has three decimals.
                    suspect = suspect or "," in cell or bool(found.currency)
                    padded = padded or cell.rstrip().endswith("0")
                else:
                    whole = whole or any(found.values.values())
        # A program that pads 1.2 to 1.200 would not write 950 without decimals.
        if suspect or (padded and whole):
            raise ValueError(
                "may have decimals or thousands, and no other row tells. "
                'Name the decimal mark, "." or ",", with --decimal (over HTTP, ?decimal=).'
            )
        return "."
