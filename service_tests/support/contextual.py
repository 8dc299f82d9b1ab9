"""Examples for tests of the contextual learner's regressions."""

import numpy as np

from allotter.decision.learners.contextual.packing import pack_context
from allotter.decision.learners.contextual.sample import Sample, by_product
from allotter.tenant.catalog import Catalog
from allotter.tenant.document import TenantDocument
from service_tests.support.deciding import grid


def catalog_of(document):
    return Catalog(TenantDocument.model_validate(document))


def sample_of(sizes, rng, types=1, features=None, lightest=1.0):
    """`sizes[j]` examples of product j, of random types, that weigh between `lightest` and 1."""
    catalog = catalog_of(grid(types, len(sizes), 1000, y=features))
    product = np.repeat(np.arange(len(sizes)), sizes)
    pair = rng.integers(types, size=len(product)) * len(sizes) + product
    pair = pair[by_product(catalog, pair)]
    return Sample(catalog, pair, rng.uniform(lightest, 1, len(pair)))


def centred(values, group, weight):
    """Less the weighted mean of each one's group."""
    result = np.array(values, dtype=float)
    for each in np.unique(group):
        rows = group == each
        result[rows] -= np.average(result[rows], axis=0, weights=weight[rows])
    return result


def packed(table):
    """A context for each row, with the fields x0, x1 and so on."""
    return [pack_context({f"x{n}": x for n, x in enumerate(row)}) for row in table.tolist()]
