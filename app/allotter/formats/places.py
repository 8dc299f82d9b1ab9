"""Finds the line of a JSON or YAML document that an error message is about."""

import re
from collections.abc import Iterator

import yaml

from allotter.errors import quote
from allotter.formats.yaml_text import PARSER


def _members(node: yaml.Node) -> Iterator[tuple[str, yaml.Node, yaml.Node]]:
    """Each member's name in a path, the node that spells its name, and its value."""
    if isinstance(node, yaml.MappingNode):
        yield from ((str(key.value), key, value) for key, value in node.value)
    elif isinstance(node, yaml.SequenceNode):
        yield from ((str(place), item, item) for place, item in enumerate(node.value))


def line_of(message: str, text: str) -> int | None:
    """The line of the field that `message` starts with, as in `products.coupon.uses: …`."""
    try:
        node = yaml.compose(text.replace("\t", " "), PARSER)  # JSON may be indented with tabs.
    except yaml.YAMLError:
        return None
    place = None
    while node is not None:
        members = list(_members(node))
        on_path = [each for each in members if message.startswith((f"{each[0]}.", f"{each[0]}:"))]
        if not on_path:
            # `no resource named "budgte"` is about a member of the field.
            unknown = re.search(r' named (".*?")\. ', message)
            spelled = (
                key for _, key, _ in members if unknown and quote(str(key.value)) == unknown[1]
            )
            place = next(spelled, place)
            break
        name, place, node = max(on_path, key=lambda each: len(each[0]))  # Names may hold dots.
        message = message[len(name) :].removeprefix(".")
    return place.start_mark.line + 1 if place else None
