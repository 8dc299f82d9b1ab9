"""What the tests of several commands share."""

from pathlib import Path


def write(name, text, encoding="utf-8"):
    Path(name).write_bytes(text.encode(encoding))
    return name


def observations(shop):
    model = shop.state("model")["model"]
    return {
        (kind, product): pair["observations"]
        for kind in model
        for product, pair in model[kind]["products"].items()
        if pair["observations"]
    }
