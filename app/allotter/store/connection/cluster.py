"""Redis Cluster. redis-py's own client cannot send a script and WAIT down one connection."""

import itertools
import random

from redis.crc import REDIS_CLUSTER_HASH_SLOTS, key_slot

from allotter.store.connection.pool import Address, Dialler
from allotter.store.connection.topology import Discovered, ask_any

_MOST_ASKED = 8


class Cluster(Discovered):
    def __init__(self, dialler: Dialler, seeds: list[Address]) -> None:
        super().__init__(dialler)
        self._seeds = seeds
        self._nodes: set[Address] = set()  # replicas too: one of them may be all that is left
        self._owners: list[Address | None] = [None] * REDIS_CLUSTER_HASH_SLOTS

    def _owner(self, key: bytes) -> Address | None:
        return self._owners[key_slot(key)]

    async def _look(self) -> None:
        known = list({*self._seeds, *self._nodes})
        known.sort(key=lambda node: (node in self._doubted, random.random()))
        (asked, _), (ranges,) = await ask_any(
            self.dialler, known[:_MOST_ASKED], ["CLUSTER", "SLOTS"]
        )
        owners: list[Address | None] = [None] * REDIS_CLUSTER_HASH_SLOTS
        self._nodes = set()
        for first, last, *listed in ranges:
            nodes = [((host or b"").decode() or asked, port) for host, port, *_ in listed]
            owners[first : last + 1] = nodes[:1] * (last + 1 - first)
            self._nodes.update(nodes)
        if owners != self._owners:
            self._owners = owners
            self.moves += 1

    def key_per_primary(self) -> list[bytes]:
        keys: dict[Address | None, bytes] = {}
        primaries, numbers = len(set(self._owners)), itertools.count()
        while len(keys) < primaries:
            key = b"allotter:probe:%d" % next(numbers)
            keys.setdefault(self._owner(key), key)
        return list(keys.values())
