"""The contextual learner's stored model, read for one document."""

from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from allotter.decision.learners.contextual.encoding import Encoder
from allotter.decision.learners.contextual.kernel import Kernel
from allotter.decision.learners.contextual.packing import Contexts, Floats, pack_context
from allotter.decision.learners.contextual.surface import Surface
from allotter.decision.learners.contextual.trees import Trees
from allotter.ledger.fits import Fit
from allotter.tenant.catalog import Catalog, FloatArray

Arrays = dict[str, NDArray[Any]]

PAIR_COLUMNS = ("typed", "offset", "scale", "scored_offset", "scored_bonus")
"""Without a score, estimate = typed × the pair's own + offset + scale × the surface. With one, it
is slope × score + scored_offset + the same last term, and scored_bonus of the pair's bonus."""
_UNFITTED = 1.0, 0.0, 0.0, np.nan, 1.0


def with_type(catalog: Catalog, type_index: int, context: bytes) -> bytes:
    """The type is one more field, so that it can change what the others mean."""
    if len(catalog.types) == 1:
        return context
    return context + pack_context({"\x1f": catalog.types[type_index]})


def arrays_of(prefix: str, part: Encoder | Kernel | Trees | Surface | None) -> Arrays:
    named = {each.name: getattr(part, each.name) for each in fields(part)} if part else {}
    return {f"{prefix}.{name}": x for name, x in named.items() if isinstance(x, np.ndarray)}


def _read(arrays: Arrays, prefix: str) -> Arrays:
    return {
        name[len(prefix) + 1 :]: x for name, x in arrays.items() if name.startswith(prefix + ".")
    }


class Model:
    """A fit's parts, with its pairs and products in the catalog's order."""

    def __init__(self, catalog: Catalog, fit: Fit) -> None:
        self.fit, arrays = fit, fit.arrays
        self.slope, self.is_scored = fit.numbers["score_weight"], bool(fit.numbers["scored"])
        self.encoder: Encoder | None = None
        if parts := _read(arrays, "encoder"):
            kernel, trees = _read(arrays, "kernel"), _read(arrays, "trees")
            self.encoder = Encoder(**parts)
            self.surface = Surface(
                **_read(arrays, "surface"),
                kernel=Kernel(**kernel) if kernel else None,
                trees=Trees(**trees) if trees else None,
            )
        places = {name: place for place, name in enumerate(fit.labels["products"])}
        products = np.array([places.get(name, len(places)) for name in catalog.products])
        self.column = products[catalog.pair_product]  # per pair, in the surface

        _, here, there = np.intersect1d(catalog.pair_hashes, arrays["pairs"], return_indices=True)
        table = np.tile(_UNFITTED, (catalog.pairs, 1))
        table[:, PAIR_COLUMNS.index("scored_offset")] = fit.numbers["score_level"]
        table[here] = arrays["by_pair"][there]
        self.by_pair: FloatArray = np.ascontiguousarray(table.T)

    def encode(self, contexts: list[bytes]) -> Floats:
        assert self.encoder
        if len(contexts) == 1:
            return self.encoder.encode_one(contexts[0])
        return self.encoder.encode(Contexts.unpack(contexts))

    def effects(self, x: Floats) -> tuple[list[int], Floats]:
        """Keys of fields, and keys × rows × products: what each adds, against its mean."""
        assert self.encoder
        return field_effects(self.encoder, self.surface, x, self.fit.arrays["usual"])


def field_effects(
    encoder: Encoder, surface: Surface, x: Floats, usual: Floats
) -> tuple[list[int], Floats]:
    keys = np.unique(encoder.keys)
    without = np.where((encoder.keys == keys[:, None])[:, None, :], usual, x)
    values = surface.predict(without.reshape(-1, x.shape[1])).reshape(len(keys), len(x), -1)
    return keys.tolist(), surface.predict(x) - values
