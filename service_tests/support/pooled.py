"""Inputs for the parts of the pooled learner."""

import numpy as np

from allotter.decision.learners.pooled.moments import Moments
from allotter.tenant.catalog import Catalog
from allotter.tenant.document import TenantDocument
from service_tests.support.deciding import grid


def catalog_of(types, products, x=None, y=None, /, **parts):
    """Every type may get every product. `parts` replace those of the document."""
    return Catalog(TenantDocument.model_validate(grid(types, products, 1000, x, y) | parts))


def moments(rewards):
    """From a sequence of rewards for each pair."""
    sums = [[np.sum(np.asarray(each, float) ** power) for each in rewards] for power in range(4)]
    return Moments.of(*np.array(sums))
