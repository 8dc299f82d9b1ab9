"""Moves a snapshot between a file and a service a piece at a time, so it may have any size."""

import contextlib
import io
import sys
from collections.abc import Iterator
from pathlib import Path

from allotter.cli.remote.client import NoAnswer
from allotter.cli.remote.files import write_out, write_whole
from allotter.cli.remote.tenant import RemoteTenant
from allotter.errors import Invalid
from allotter.formats.decoding import decode_blocks

_BLOCK = 2**18


def save(remote: RemoteTenant, file: Path | None, with_decisions: bool, replace: bool) -> None:
    with remote.download("/snapshot", {"decisions": with_decisions}) as parts:
        if file is None or str(file) in ("-", "/dev/stdout"):
            write_out(_whole(parts))
        else:
            write_whole(file, _whole(parts), replace)
            print(f"Exported {remote.name} to {file}.")


def _whole(parts: Iterator[bytes]) -> Iterator[bytes]:
    """Through a proxy that speaks HTTP/1.0, an answer that was cut off ends like any other."""
    start = end = b""
    for part in parts:
        start, end = start or part, (end + part[-8:])[-8:]
        yield part
    if start.startswith(b'{"format":2,') and not end.rstrip().endswith(b"\n]}"):
        raise NoAnswer("--url: the snapshot was cut off on its way. Try again.")


def send(remote: RemoteTenant, file: Path, replace: bool) -> None:
    headers = {} if replace else {"If-None-Match": "*"}
    with contextlib.ExitStack() as stack:
        try:
            source = sys.stdin.fileno() if file == Path("-") else file
            stream = stack.enter_context(open(source, "rb", closefd=source is file))
            remote.send("PUT", "/snapshot", _utf_8(stream, str(file)), headers=headers)
        except OSError as error:
            raise Invalid(f"{file}: cannot be read: {error.strerror}. Check the path.") from None


def _utf_8(stream: io.BufferedReader, name: str) -> Iterator[bytes]:
    """PowerShell saves a command's output as UTF-16."""
    if stream.peek(2).startswith(b'{"'):
        return iter(lambda: stream.read(_BLOCK), b"")
    return (text.encode(errors="surrogateescape") for text in decode_blocks(stream, name))
