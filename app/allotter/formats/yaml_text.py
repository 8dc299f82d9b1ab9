"""YAML that means what the same JSON would.

PyYAML parses, but its YAML 1.1 types are not used: they make `no` false, `010` eight, `1e4` text
and a time a datetime. Keys are always text, and none may appear twice.
"""

import re
from collections.abc import Iterator
from typing import Any

import yaml

from allotter.errors import Invalid, quote
from allotter.formats.json_text import exact_number

_MAX_DEPTH = 32
_MAX_VALUES = 5_000_000
_WHOLE = re.compile(r"[-+]?\d[\d_]{0,100}", re.ASCII)
_NUMBER = re.compile(r"[-+]?(\d[\d_]*(\.[\d_]*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_CONSTANTS = {"": None, "~": None, "null": None, "true": True, "false": False}
_TEXT_TAGS = ("!", "tag:yaml.org,2002:str")
_PLAIN_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("int", "float", "map", "seq")}
PARSER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


def _scalar(event: yaml.ScalarEvent) -> Any:
    text = event.value
    if event.tag in _TEXT_TAGS or (event.style and not event.tag):
        return text
    if _WHOLE.fullmatch(text):
        return int(text.replace("_", ""))
    if _NUMBER.fullmatch(text):
        return exact_number(text.replace("_", ""))
    return _CONSTANTS.get(text.lower(), text)


class _Builder:
    """Turns a YAML parser's events into JSON's kinds of value."""

    def __init__(self, events: Iterator[Any], source: str) -> None:
        self._events, self._source = events, source
        self._anchors: dict[str, tuple[Any, int]] = {}  # each with the values that it holds
        self._values = 0

    def refusal(self, event: Any, cause: str) -> Invalid:
        return Invalid(f"{self._source}: line {event.start_mark.line + 1}: {cause}")

    def value(self, event: Any, depth: int = 0) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self._alias(event)
        if depth > _MAX_DEPTH:
            raise self.refusal(event, "is nested too deeply. Write the documented fields.")
        if event.tag and event.tag not in _TEXT_TAGS and event.tag not in _PLAIN_TAGS:
            raise self.refusal(event, f"the tag {quote(event.tag)} is not read. Remove it.")
        before = self._values
        self._values += 1
        if isinstance(event, yaml.ScalarEvent):
            found = _scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            found = [self.value(each, depth + 1) for each in self._members()]
        else:
            found = self._mapping(depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = (found, self._values - before)
        return found

    def _members(self) -> Iterator[Any]:
        while not isinstance(event := next(self._events), yaml.CollectionEndEvent):
            yield event

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            raise self.refusal(event, f"*{event.anchor} has no finished &{event.anchor} above it.")
        found, size = self._anchors[event.anchor]
        self._values += size
        if self._values > _MAX_VALUES:
            raise self.refusal(event, f"aliases make more than {_MAX_VALUES:,} values. Use fewer.")
        return found

    def _mapping(self, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for event in self._members():
            key = self.value(event, depth)
            key = event.value if isinstance(event, yaml.ScalarEvent) else key
            if not isinstance(key, str):
                raise self.refusal(event, "a key must be text. Put it in quotes.")
            if key in own:
                raise self.refusal(event, f"the key {quote(key)} appears twice. Keep one.")
            found = self.value(next(self._events), depth)
            if key != "<<" or getattr(event, "style", None):
                own[key] = found
                continue
            for part in found if isinstance(found, list) else [found]:
                if not isinstance(part, dict):
                    raise self.refusal(event, "<< merges mappings only. Give it one.")
                merged = part | merged
        return merged | own


def loads(text: str, source: str) -> Any:
    """Parse one YAML document. `source` names it in errors."""
    events = yaml.parse(text, PARSER)
    builder, document = _Builder(events, source), None
    try:
        for event in events:
            if isinstance(event, yaml.NodeEvent):
                found = builder.value(event)
                if found is not None and document is not None:
                    raise builder.refusal(event, "a second document starts here. Keep one a file.")
                document = document if found is None else found
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        tabbed = "\t" in "".join(text.split("\n")[line : line + 1])
        mend = "Indent with spaces, not tabs." if tabbed else "Mend it there."
        raise Invalid(f"{source}: not YAML at line {line + 1}: {error.problem}. {mend}") from None
    except yaml.YAMLError:
        raise Invalid(f"{source}: holds a control character. Remove it.") from None
    return document
