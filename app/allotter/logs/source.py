"""The bytes of a log, which can be read more than once and are unpacked on the way."""

import gzip
import io
import shutil
import sys
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, Self

from allotter.errors import Invalid, TooLarge

MAX_UNPACKED = 16 * 2**30
ZIP = b"PK\x03\x04"
_GZIP = b"\x1f\x8b"


@dataclass
class Source:
    """A file or a request's body. `name` stands for it in errors."""

    name: str
    content: Path | bytes
    max_unpacked: int = MAX_UNPACKED
    on_progress: Callable[[float], None] | None = None  # told the share that has been read

    @classmethod
    def at(cls, path: Path) -> Self:
        """A file, or standard input for "-". A pipe is first copied to a temporary file."""
        source = cls(str(path), path)
        if path.is_file() and path != Path("-"):
            return source
        descriptor, copy = tempfile.mkstemp(prefix="allotter-")
        source.content = Path(copy)
        weakref.finalize(source, source.content.unlink, missing_ok=True)
        with source._readable(), open(descriptor, "wb") as target, ExitStack() as stack:
            pipe = sys.stdin.buffer if path == Path("-") else stack.enter_context(path.open("rb"))
            shutil.copyfileobj(pipe, target)
        return source

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """From the start. A gzip file, or a zip archive of one file, gives what it holds."""
        with self._readable(), ExitStack() as stack:
            content = self.content
            raw = io.BytesIO(content) if isinstance(content, bytes) else content.open("rb")
            stack.enter_context(raw)
            size = raw.seek(0, io.SEEK_END)
            raw.seek(0)
            start = peek(raw)
            stream: Any = raw
            if start.startswith(_GZIP):
                stream = stack.enter_context(gzip.GzipFile(fileobj=raw))
            elif start.startswith(ZIP):
                archive = stack.enter_context(zipfile.ZipFile(raw))
                self.check_size(sum(member.file_size for member in archive.infolist()))
                if member := self._only_member(archive):
                    stream = stack.enter_context(archive.open(member))
                else:
                    raw.seek(0)

            def after_read() -> None:
                if stream is not raw:
                    self.check_size(stream.tell())
                if self.on_progress:
                    self.on_progress(raw.tell() / max(size, 1))

            yield io.BufferedReader(_Watched(stream, after_read))

    def check_size(self, unpacked: int) -> None:
        if unpacked > self.max_unpacked:
            raise TooLarge(
                f"{self.name}: unpacks to over {self.max_unpacked // 2**20:,} MB. "
                "Unpack it yourself, or split it."
            )

    def _only_member(self, archive: zipfile.ZipFile) -> zipfile.ZipInfo | None:
        """The file in an archive, or None if the archive is a workbook."""
        if "[Content_Types].xml" in archive.namelist():
            return None
        members = [
            each
            for each in archive.infolist()
            if not each.is_dir() and not each.filename.startswith("__MACOSX/")
        ]
        if len(members) != 1 or members[0].flag_bits & 1:
            raise Invalid(
                f"{self.name}: is a zip archive of several files, or has a password. "
                "Unpack it, or save it as .csv or .xlsx."
            )
        return members[0]

    @contextmanager
    def _readable(self) -> Iterator[None]:
        try:
            yield
        except (gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError):
            raise Invalid(
                f"{self.name}: is compressed, but damaged or cut short. Save or copy it again."
            ) from None
        except OSError as error:
            cause = error.strerror or error
            raise Invalid(f"{self.name}: cannot be read: {cause}. Check the path.") from None


def peek(stream: IO[bytes], size: int = 8) -> bytes:
    """The first bytes of a stream that is at its start."""
    start = stream.read(size)
    stream.seek(0)
    return start


class _Watched(io.RawIOBase):
    """A stream that calls back after each read."""

    def __init__(self, stream: io.BufferedIOBase, after_read: Callable[[], None]) -> None:
        self._stream, self._after_read = stream, after_read

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._stream.seek(offset, whence)

    def readinto(self, buffer: Any) -> int:
        count = self._stream.readinto(buffer)
        self._after_read()
        return count
