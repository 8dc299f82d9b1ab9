"""Files that users name on the command line."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from allotter.errors import Invalid
from allotter.formats import json_text, yaml_text
from allotter.formats.decoding import decode, stray_line
from allotter.formats.places import line_of


def read_bytes(path: Path) -> bytes:
    """A file's contents, or standard input for "-"."""
    try:
        return sys.stdin.buffer.read() if path == Path("-") else path.read_bytes()
    except OSError as error:
        raise Invalid(f"{path}: cannot be read: {error.strerror}. Check the path.") from None


def load_document(path: Path) -> Any:
    """A JSON or YAML file. Its suffix says which, or else its first character."""
    source, suffix = str(path), path.suffix.lower()
    text = decode(read_bytes(path), source)
    if line := stray_line(text):
        raise Invalid(f"{source}: line {line} is not UTF-8. Save the file as UTF-8.")
    if not text.strip():
        raise Invalid(f"{source}: is empty. Write a JSON or YAML document in it.")
    if suffix == ".json" or (suffix not in (".yaml", ".yml") and text.lstrip()[0] in "{["):
        return json_text.loads(text.encode(), source)
    return yaml_text.loads(text, source)


@contextmanager
def locating(path: Path) -> Iterator[None]:
    """Adds the file and the line to a refusal of a field of the document at `path`."""
    try:
        yield
    except Invalid as error:
        # A pipe can be read only once.
        line = path.is_file() and line_of(str(error), decode(read_bytes(path), str(path)))
        raise Invalid(f"{path}: line {line}: {error}" if line else f"{path}: {error}") from None
