"""The files that are sent to a service, and those that come from it."""

import os
import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

from allotter.errors import Invalid


def _parts(data: bytes | Iterable[bytes]) -> Iterable[bytes]:
    return [data] if isinstance(data, bytes) else data


def write_out(data: bytes | Iterable[bytes]) -> None:
    """Through a buffer of its own: an unbuffered write to a full disk stops short in silence."""
    try:
        with open(sys.stdout.fileno(), "wb", closefd=False) as output:
            output.writelines(_parts(data))
    except BrokenPipeError:
        raise  # The reader has seen enough, and typer ends quietly.
    except OSError as error:
        raise Invalid(f"output: cannot be written: {error.strerror}. Send it elsewhere.") from None


def write_whole(path: Path, data: bytes | Iterable[bytes], replace: bool) -> None:
    """A write that fails leaves the last backup as it was."""
    try:
        if path.exists() and not path.is_file():  # a pipe or a device
            with path.open("wb") as file:
                file.writelines(_parts(data))
            return
        if path.exists() and not replace:
            raise Invalid(f"{path}: exists. Add --replace, or name another file.")
        target = path.resolve()
        with tempfile.TemporaryDirectory(dir=target.parent, prefix=".allotter-") as folder:
            draft = Path(folder, target.name)
            draft.touch(0o600)
            with draft.open("wb") as file:
                file.writelines(_parts(data))
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
    except OSError as error:
        raise Invalid(f"{path}: cannot be written: {error.strerror}. Name another file.") from None
