"""Randomness that can be replayed: with a seed, a draw depends on the arrival's number alone."""

import hashlib
import random

import numpy as np

from allotter.decision.selection.choice import Odds
from allotter.tenant.catalog import FloatArray


class Chance:
    """A tenant's source of random draws."""

    def __init__(self, seed: int | None) -> None:
        self._seed = seed

    def bits(self, arrival: float, purpose: bytes) -> int:
        """64 of them."""
        if self._seed is None:
            return random.getrandbits(64)
        message = b"%s %d %d" % (purpose, self._seed, arrival)
        return int.from_bytes(hashlib.blake2b(message, digest_size=8).digest())

    def draw(self, arrival: float, odds: Odds) -> int | None:
        pair = None
        threshold = (self.bits(arrival, b"draw") >> 11) / 2**53 if len(odds) > 1 else 0.0
        for pair, chance in odds.items():
            threshold -= chance
            if threshold < 0:
                return pair
        return pair

    def normals(self, arrival: float, count: int) -> FloatArray:
        return np.random.default_rng(self.bits(arrival, b"sample")).standard_normal(count)
