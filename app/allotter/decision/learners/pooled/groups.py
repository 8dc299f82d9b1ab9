"""A reduction over the pairs of each type."""

import numpy as np

from allotter.tenant.catalog import Catalog, FloatArray


def largest_of_type(catalog: Catalog, values: FloatArray) -> FloatArray:
    """For each pair, the largest of the values of its type's pairs."""
    largest = np.full(len(catalog.types), -np.inf)
    np.maximum.at(largest, catalog.pair_type, values)
    return largest[catalog.pair_type]
