"""The paper's learner: a ridge regression per type, with M = I at the start and the radius β_t."""

import math

import numpy as np

from allotter.decision.learners.beliefs import Beliefs
from allotter.ledger.ledger import Evidence
from allotter.tenant.catalog import Catalog, FloatArray


def beta(t: float, horizon: float, types: int, dimension: int, delta: float | None) -> float:
    """β_t. The paper takes δ = I/T."""
    log = math.log(types * t * t / (delta or types / max(horizon, 2.0)))
    return max(21 * dimension * math.log(t) * log, (1.5 * log) ** 2)


class Ridge:
    """M_i = I + Σ_j n_ij Y_j Y_jᵀ and Û_i = M_i⁻¹ Σ_j s_ij Y_j, rebuilt from counts and sums.

    Without features, Y_j is the j-th unit vector and M_i is diagonal.
    """

    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self._features = features = catalog.product_features
        self.dimension = len(catalog.products) if features is None else features.shape[1]
        self._count = np.full(catalog.pairs, np.nan)
        self._total = np.zeros(catalog.pairs)
        self._estimate = np.zeros(catalog.pairs)
        self._width = np.zeros(catalog.pairs)
        self._whitened: dict[int, FloatArray] = {}  # per type, the rows Y_jᵀ M_i^(-1/2)

    def model(self, evidence: Evidence, type_index: int) -> tuple[FloatArray, FloatArray]:
        """M_i and Û_i."""
        pairs = self._catalog.pairs_of(type_index)
        products = self._catalog.pair_product[pairs]
        if self._features is None:
            diagonal, total = np.ones(self.dimension), np.zeros(self.dimension)
            diagonal[products] += evidence.count[pairs]
            total[products] = evidence.total[pairs]
            return np.diag(diagonal), total / diagonal
        rows = self._features[products]
        gram = (rows.T * evidence.count[pairs]) @ rows
        root = _inverse_root(gram)
        return np.eye(self.dimension) + gram, root @ (root.T @ (evidence.total[pairs] @ rows))

    def beliefs(self, evidence: Evidence, radius: float) -> Beliefs:
        if self._features is None:
            bonus = radius / np.sqrt(1 + evidence.count)
            return Beliefs(evidence.total / (1 + evidence.count), bonus, bonus)
        changed = (evidence.count != self._count) | (evidence.total != self._total)
        for type_index in set(self._catalog.pair_type[changed].tolist()):
            pairs = self._catalog.pairs_of(type_index)
            rows = self._features[self._catalog.pair_product[pairs]]
            whitened = rows.dot(_inverse_root((rows.T * evidence.count[pairs]).dot(rows)))
            self._estimate[pairs] = whitened.dot(evidence.total[pairs].dot(whitened))
            self._width[pairs] = np.sqrt(np.einsum("jd,jd->j", whitened, whitened))
            self._whitened[type_index] = whitened
        self._count, self._total = evidence.count.copy(), evidence.total.copy()
        bonus = radius * self._width
        return Beliefs(self._estimate.copy(), bonus, bonus, lambda x: radius * self._tilt(x))

    def _tilt(self, amounts: FloatArray) -> FloatArray:
        """Y_jᵀ M_i⁻¹ g / ‖g‖, with g = Σ_j x_ij Y_j and the norm that of M_i⁻¹."""
        tilt = np.zeros(len(amounts))
        for type_index, whitened in self._whitened.items():
            pairs = self._catalog.pairs_of(type_index)
            direction = amounts[pairs] @ whitened
            tilt[pairs] = whitened @ direction / (np.linalg.norm(direction) or 1.0)
        return tilt


def _inverse_root(gram: FloatArray) -> FloatArray:
    """R with R Rᵀ = (I + gram)⁻¹. It is positive definite whatever rounding did to `gram`."""
    eigenvalues, vectors = np.linalg.eigh(gram)
    root: FloatArray = vectors / np.sqrt(1 + np.maximum(eigenvalues, 0.0))
    return root
