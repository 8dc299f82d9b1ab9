"""Redis Cluster: which node serves each slot.

redis-py's own client can send a script and WAIT down one connection, with a pipeline and
`target_nodes`. This map is kept so that a cluster shares `pool.py`, which takes 81 µs a call where
redis-py's plain client takes 181, and so that workers learn when a slot has changed hands.
"""

import asyncio
import itertools
import random
from typing import Any

from redis.crc import REDIS_CLUSTER_HASH_SLOTS, key_slot
from redis.exceptions import RedisError

from allotter.store.connection.pool import Address, Dialler
from allotter.store.connection.topology import Discovered, NoPrimary, ask

_MOST_ASKED = 8
_HEAD_START_SECONDS = 0.05  # of each node that is asked, over the next


class Cluster(Discovered):
    """The map of slots, from the first node that has one."""

    def __init__(self, dialler: Dialler, seeds: list[Address]) -> None:
        super().__init__(dialler)
        self._seeds = seeds
        self._nodes: set[Address] = set()  # replicas too: one of them may be all that is left
        self._owners: list[Address | None] = [None] * REDIS_CLUSTER_HASH_SLOTS

    def _owner(self, key: bytes) -> Address | None:
        return self._owners[key_slot(key)]

    async def _slots(self, turn: int, node: Address) -> tuple[str, list[Any]]:
        await asyncio.sleep(turn * _HEAD_START_SECONDS)
        (ranges,) = await ask(self.dialler, node, ["CLUSTER", "SLOTS"])
        if not ranges:  # A node that was removed from the cluster still answers.
            raise NoPrimary("no node at these addresses knows of any slot")
        return node[0], ranges

    async def _first_map(self) -> tuple[str, list[Any]]:
        """The host that was asked, and its ranges of slots."""
        known = list({*self._seeds, *self._nodes})
        known.sort(key=lambda node: (node in self._doubted, random.random()))
        tasks = [asyncio.create_task(self._slots(*each)) for each in enumerate(known[:_MOST_ASKED])]
        failures: list[Exception] = []
        try:
            for first in asyncio.as_completed(tasks):
                try:
                    return await first
                except (RedisError, OSError) as error:
                    failures.append(error)
            raise failures[0]
        finally:
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, return_exceptions=True)

    def _address(self, listed: list[Any], asked: str) -> Address:
        host, port, _, *more = listed
        details = dict(zip(more[0][::2], more[0][1::2], strict=True)) if more else {}
        host = details.get(b"ip") if host == b"?" else host  # It has no host name to announce.
        address = (host or b"").decode() or asked, port
        if name := details.get(b"hostname"):
            self.dialler.announce(address, name.decode())
        return address

    async def _look(self) -> None:
        asked, ranges = await self._first_map()
        owners: list[Address | None] = [None] * REDIS_CLUSTER_HASH_SLOTS
        self._nodes = set()
        for first, last, *listed in ranges:
            nodes = [self._address(each, asked) for each in listed]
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
