"""A column of numbers as spreadsheets write them. What could mean two things is refused."""

import re
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from allotter.errors import quote
from allotter.formats.csv_text import Table

DecimalMark = Literal[".", ","]

_WORDS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}
_MARK_NAMES = {".": "point", ",": "comma"}
# \udca0 and \udc80 are the no-break space and the euro sign of the Windows code pages.
_SPELLING = str.maketrans(
    "−–－\u00a0\u202f\u2009\udca0’\udc80\udca3．０１２３４５６７８９", "---    '€£.0123456789"
)
_CURRENCY = re.compile(
    r"(?P<before>[-+]?)(?P<a>[$€£¥₹]) ?(?P<rest>.*)|(?P<all>.*?) ?(?P<b>[$€£¥₹])"
)
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
        rf"|[1-9]\d{{0,2}}([{group} '])(?:\d{{3}}\1)*\d{{3}}(?:[{mark}]\d*)?)",
        re.ASCII,
    )
    for mark, group in ((".", ","), (",", "."))
}
_PLAIN = {
    ".": str.maketrans("", "", ", '"),
    ",": str.maketrans(",", ".", ". '"),
}


def _bare(cell: str) -> tuple[str, str]:
    """The number in a cell, and its currency sign if it has one."""
    text = cell.translate(_SPELLING).strip()
    if text.startswith("(") and text.endswith(")"):  # An accountant's negative.
        text = "-" + text[1:-1]
    elif text.endswith("-"):  # SAP's.
        text = "-" + text[:-1]
    if found := _CURRENCY.fullmatch(text):
        if found["a"]:
            return found["before"] + found["rest"], found["a"]
        return found["all"], found["b"]
    return text, ""


def _all_plain(cells: list[str], mark: str) -> NDArray[np.float64] | None:
    """The quick way, for bare numbers of which at least one cannot be in thousands."""
    text = "\n".join(cells)
    if re.search(rf"[^\n 0-9eE+{mark}-]", text) or not re.search(rf"[{mark}](?!\d{{3}}\b)", text):
        return None
    parts = text.replace(mark, ".").split("\n")
    try:
        return np.array(list(map(float, parts))) if len(parts) == len(cells) else None
    except ValueError:
        return None


def read_numbers(
    table: Table, column: int, decimal: DecimalMark | None = None, blank: float | None = None
) -> NDArray[np.float64]:
    """One column's numbers. Its own cells show the decimal mark, unless `decimal` gives it."""
    cells, name = table.columns[column], table.names[column]

    for each in decimal or ".,":
        if (plain := _all_plain(cells, each)) is not None:
            return plain

    def refusal(cell: str, cause: str) -> Exception:
        return table.refusal(cells.index(cell), f"{name}: {quote(cell.strip())} {cause}")

    values: dict[str, float] = {}
    doubtful: dict[str, str] = {}  # such as 1,234, until another cell shows the mark
    mark: str | None = decimal
    currency = ""
    for cell in dict.fromkeys(cells):
        text, sign = _bare(cell)
        if sign and currency and sign != currency:
            raise refusal(cell, f"is in {sign}, but earlier rows are in {currency}. Use one unit.")
        currency = currency or sign
        read = {
            each: float(text.translate(_PLAIN[each]))
            for each, form in _FORMS.items()
            if form.fullmatch(text)
        }
        if text.casefold() in _WORDS:
            values[cell] = _WORDS[text.casefold()]
        elif not cell.strip():
            if blank is None:
                raise table.refusal(
                    cells.index(cell), f"{name}: is empty. Fill it in, or delete the row."
                )
            values[cell] = blank
        elif not read:
            raise refusal(cell, "is not a number. Write it like 4.2, or delete the row.")
        elif mark and mark not in read:
            raise refusal(
                cell, f"does not have the column's decimal {_MARK_NAMES[mark]}. Use one mark."
            )
        elif len(set(read.values())) > 1:
            doubtful[cell] = text
        else:
            values[cell] = next(iter(read.values()))
            mark = next(iter(read)) if len(read) == 1 else mark

    for cell, text in doubtful.items():
        # Only where commas mark decimals do people write a thousand as 1.000, and there they
        # separate cells with semicolons.
        if mark is None and ("," in text or table.separator == ";"):
            raise refusal(
                cell,
                "may have decimals or thousands, and no other row tells. "
                'Name the decimal mark, "." or ",", with --decimal (over HTTP, ?decimal=).',
            )
        values[cell] = float(text.translate(_PLAIN[mark or "."]))
    return np.fromiter(map(values.__getitem__, cells), dtype=np.float64, count=len(cells))
