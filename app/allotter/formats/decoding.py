"""From bytes to text, by what the bytes themselves show. A code page is never guessed."""

import codecs
import contextlib
import io
import re
from collections.abc import Iterator
from typing import IO

from allotter.errors import Invalid

_BLOCK = 2**18
# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a spreadsheet",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "compressed with gzip",
    b"PAR1\x15": "a Parquet file",
}
_CODE_PAGES = [
    *(f"cp{number}" for number in (*range(1250, 1259), 437, 850, 852, 866, 874, 932, 949, 950)),
    *("gb18030", "euc_jp", "koi8_r", "iso8859_2", "iso8859_15", "mac_roman"),
]
_STRAY_BYTE = re.compile("[\udc80-\udcff]")


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of every ASCII character.
    start = data[:400]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) <= len(start) / 8:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"


def decode(data: bytes, source: str) -> str:
    """UTF-8, UTF-16 or UTF-32, with "\\n" for every line end.

    Bytes that are not UTF-8 stay in the text as surrogates: see `readings` and `stray_line`.
    """
    return "".join(decode_blocks(io.BytesIO(data), source))


def decode_blocks(stream: IO[bytes], source: str) -> Iterator[str]:
    """What `decode` gives, a piece at a time."""
    data = stream.read(_BLOCK)
    for start, what in _NOT_TEXT.items():
        if data.startswith(start):
            raise Invalid(f"{source}: is {what}, not text. Unpack it, or save it as text.")
    encoding = _wide_encoding(data)
    decoder = codecs.getincrementaldecoder(encoding or "utf-8")(
        "strict" if encoding else "surrogateescape"
    )
    held, position = "", 0
    while data:
        following = stream.read(_BLOCK)
        undecoded = len(decoder.getstate()[0])
        try:
            text = held + decoder.decode(data, final=not following)
        except UnicodeDecodeError as error:
            raise Invalid(
                f"{source}: byte {position - undecoded + error.start} is not valid "
                f"{error.encoding.upper()}. Save the file again, as UTF-8."
            ) from None
        # Files that were joined keep a mark at the start of each part. DOS ends one with Ctrl-Z.
        text = text.replace("\ufeff", "")
        if following:  # A line end may lie across two blocks.
            cut = max(len(text.rstrip("\r")), len(text) - 2)
            text, held = text[:cut], text[cut:]
        else:
            text = text.rstrip("\x1a")
        yield text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        data, position = following, position + len(data)


def stray_line(text: str) -> int | None:
    """The first line of decoded text that holds a byte which was not UTF-8."""
    found = _STRAY_BYTE.search(text)
    return text.count("\n", 0, found.start()) + 1 if found else None


def readings(text: str) -> Iterator[str]:
    """What a piece of decoded text would say in each legacy code page."""
    if not text.isascii():
        raw = text.encode(errors="surrogateescape")
        for code_page in _CODE_PAGES:
            with contextlib.suppress(UnicodeDecodeError):
                yield raw.decode(code_page)
