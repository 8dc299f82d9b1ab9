"""Randomness that can be replayed: with a seed, a draw depends on the arrival's number alone."""

import hashlib
import random

import numpy as np

from allotter.tenant.catalog import FloatArray


class Chance:
    def __init__(self, seed: int | None) -> None:
        self._seed = seed

    def _bits(self, arrival: int, purpose: bytes) -> int:
        if self._seed is None:
            return random.getrandbits(64)
        message = b"%s %d %d" % (purpose, self._seed, arrival)
        return int.from_bytes(hashlib.blake2b(message, digest_size=8).digest())

    def uniform(self, arrival: int) -> float:
        return (self._bits(arrival, b"draw") >> 11) / 2**53

    def normals(self, arrival: int, count: int) -> FloatArray:
        return np.random.default_rng(self._bits(arrival, b"sample")).standard_normal(count)
