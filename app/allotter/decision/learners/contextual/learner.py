import numpy as np


class ContextualLearner:
    def __init__(self, catalog):
        self._catalog = catalog

    def personalise(self, ledger, request, prediction):
        return prediction

    def table(self, ledger, requests, prediction):
        c = self._catalog
        out = np.full((2, len(c.types), len(c.products)), np.nan)
        out[:, c.pair_type, c.pair_product] = prediction.beliefs.estimate, prediction.values
        out = out[:, [r.type_index for r in requests]]
        for n, r in enumerate(requests):
            if r.eligible is not None:
                m = np.ones(len(c.products), bool)
                m[list(r.eligible)] = False
                out[:, n, m] = np.nan
        return out
