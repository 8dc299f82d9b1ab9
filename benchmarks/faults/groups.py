"""A Redis Cluster and a primary under Sentinels, with what can be done to each."""

import random
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from redis.crc import REDIS_CLUSTER_HASH_SLOTS, key_slot

from benchmarks.faults.node import (
    DURABLE,
    HOST,
    OPEN,
    SERVICE_USER,
    Node,
    Security,
    free_port,
    until,
)

_NAME = "allotter"
_REPLICATING = DURABLE | {
    "repl-diskless-sync-delay": 0,
    "user": f"{SERVICE_USER} on >{SERVICE_USER} ~* +@all",
}
_LAG_SECONDS = 0.3


def _in_step(replica: Node) -> bool:
    return bool(replica.client.info("replication").get("master_link_status") == "up")


def _kill_ahead_of(primary: Node, replicas: list[Node]) -> None:
    """Kill a primary that has writes which these replicas lack."""
    with ExitStack() as stack:
        for replica in replicas:
            stack.enter_context(replica.frozen())
        primary.raw("CLIENT", "KILL", "TYPE", "replica")
        time.sleep(_LAG_SECONDS)
        primary.kill()


@dataclass
class Cluster:
    """The nodes of a Redis Cluster."""

    nodes: list[Node]
    security: Security

    @property
    def url(self) -> str:
        return self.security.url(self.nodes[:2], "+cluster")

    def primaries(self) -> list[Node]:
        return [node for node in self.nodes if node.raw("ROLE")[0] == b"master"]

    def _shard(self, key: bytes, asked: Node) -> list[Node]:
        """The primary of a key, then its replicas."""
        by_port, slot = {node.port: node for node in self.nodes}, key_slot(key)
        (shard,) = [each for each in asked.raw("CLUSTER", "SLOTS") if each[0] <= slot <= each[1]]
        return [by_port[port] for _, port, *_ in shard[2:]]

    def owner(self, key: bytes) -> Node:
        return self._shard(key, self.nodes[0])[0]

    def await_agreement(self) -> None:
        def agreed() -> bool:
            maps = [node.raw("CLUSTER", "SLOTS") for node in self.nodes]
            primaries = self.primaries()
            return (
                len({str([each[:3] for each in slots]) for slots in maps}) == 1
                and all(b"cluster_state:ok" in each.raw("CLUSTER", "INFO") for each in self.nodes)
                and len(primaries) == 3
                and all(_in_step(node) for node in self.nodes if node not in primaries)
            )

        until(agreed, "the cluster to agree")

    @contextmanager
    def moving(self, key: bytes) -> Iterator[None]:
        """Move a key's slot to the next primary. The block runs with one key moved."""
        slot, source, primaries = key_slot(key), self.owner(key), self.primaries()
        target = primaries[primaries.index(source) - 1]
        source_id, target_id = (node.raw("CLUSTER", "MYID") for node in (source, target))
        login = ["AUTH", self.security.password] if self.security.password else []

        def move_one() -> bool:
            if keys := source.raw("CLUSTER", "GETKEYSINSLOT", slot, 1):
                source.raw("MIGRATE", HOST, target.port, "", 0, 30_000, *login, "KEYS", *keys)
            return bool(keys)

        target.raw("CLUSTER", "SETSLOT", slot, "IMPORTING", source_id)
        source.raw("CLUSTER", "SETSLOT", slot, "MIGRATING", target_id)
        move_one()
        try:
            yield
        finally:
            while move_one():
                time.sleep(0.005)
            for node in dict.fromkeys([target, source, *primaries]):
                node.raw("CLUSTER", "SETSLOT", slot, "NODE", target_id)
            self.await_agreement()

    def _replica_of(self, primary: Node) -> Node:
        (replica,) = [
            node
            for node in self.nodes
            if node.client.info("replication").get("master_port") == primary.port
        ]
        return replica

    def split(self, key: bytes) -> None:
        """A primary loses its replica, then everybody. It returns unaware that it was replaced."""
        primary = self.owner(key)
        replica = self._replica_of(primary)
        with primary.cut_off():
            time.sleep(_LAG_SECONDS)
            with primary.frozen():
                until(lambda: replica.raw("ROLE")[0] == b"master", "the replica to take over")
                time.sleep(_LAG_SECONDS)
        self.await_agreement()

    def fail_over(self, key: bytes) -> None:
        """Kill a key's primary ahead of its replica, and bring it back once that has taken over."""
        primary = self.owner(key)
        replica = self._replica_of(primary)
        _kill_ahead_of(primary, [replica])
        until(lambda: replica.raw("ROLE")[0] == b"master", "the replica to take over")
        primary.start()
        self.await_agreement()


@contextmanager
def cluster(
    folder: Path, binary: str, security: Security = OPEN, replicated: bool = False
) -> Iterator[Cluster]:
    """Three primaries, each with one replica if `replicated`."""
    common = _REPLICATING | {"cluster-enabled": "yes"}
    common |= {"cluster-node-timeout": 3000 if replicated else 15_000}
    common |= {"cluster-replica-validity-factor": 0, "cluster-require-full-coverage": "no"}
    buses = [free_port() for _ in range(6 if replicated else 3)]
    with ExitStack() as stack:
        nodes = [
            stack.enter_context(Node(folder, binary, security, common | {"cluster-port": bus}))
            for bus in buses
        ]
        for number, node in enumerate(nodes[:3]):
            first, end = (REDIS_CLUSTER_HASH_SLOTS * n // 3 for n in (number, number + 1))
            node.raw("CLUSTER", "ADDSLOTSRANGE", first, end - 1)
            node.raw("CLUSTER", "SET-CONFIG-EPOCH", number + 1)
        for number, node in enumerate(nodes):
            for other, bus in zip(nodes[:number], buses, strict=False):
                node.raw("CLUSTER", "MEET", HOST, other.port, bus)
        for primary, replica in zip(nodes, nodes[3:], strict=False):
            _follow(replica, primary)
        group = Cluster(nodes, security)
        group.await_agreement()
        yield group


def _follow(replica: Node, primary: Node) -> None:
    name = primary.raw("CLUSTER", "MYID")
    until(lambda: replica.raw("CLUSTER", "REPLICATE", name), "the nodes to meet")


@dataclass
class Watched:
    """A primary with its replicas and Sentinels."""

    nodes: list[Node]
    sentinels: list[Node]
    security: Security

    @property
    def url(self) -> str:
        password = self.security.password
        login = {"sentinel_password": password} if password else {}
        return self.security.url(self.sentinels, "+sentinel", f"/{_NAME}", **login)

    def primary(self) -> Node:
        """The one that all the Sentinels name."""

        def agreed() -> Node | None:
            named = {s.raw("SENTINEL", "GET-MASTER-ADDR-BY-NAME", _NAME)[1] for s in self.sentinels}
            return next((node for node in self.nodes if named == {b"%d" % node.port}), None)

        return until(agreed, "the Sentinels to agree")

    def await_replicas(self) -> None:
        def settled() -> bool:
            primary = self.primary()
            seen = [each for s in self.sentinels for each in s.raw("SENTINEL", "REPLICAS", _NAME)]
            flags = {each[each.index(b"flags") + 1] for each in seen}
            return flags == {b"slave"} and all(_in_step(n) for n in self.nodes if n is not primary)

        until(settled, "the replicas to catch up")

    def fail_over(self, behind: int) -> None:
        """Kill the primary ahead of so many of its replicas, and bring it back as a replica."""
        old = self.primary()
        _kill_ahead_of(old, random.sample([n for n in self.nodes if n is not old], behind))
        until(lambda: self.primary() is not old, "a replica to take over")
        old.start("--replicaof", HOST, str(self.primary().port))
        self.await_replicas()

    def split(self) -> None:
        """The primary lives on and takes the service's writes, but no other server can reach it."""
        old = self.primary()
        with old.cut_off():
            until(lambda: self.primary() is not old, "a replica to take over")
            time.sleep(4 * _LAG_SECONDS)
        old.raw("REPLICAOF", HOST, self.primary().port)  # Sentinel would take some seconds more.
        self.await_replicas()

    def switch_over(self) -> Node:
        """Have a Sentinel promote a replica while the primary lives. Returns the new primary."""
        old = self.primary()
        until(lambda: self.sentinels[0].raw("SENTINEL", "FAILOVER", _NAME), "a fit replica")
        until(lambda: self.primary() is not old, "a replica to take over")
        return self.primary()


@contextmanager
def watched(
    folder: Path, binary: str, security: Security = OPEN, down_after_ms: int = 30_000
) -> Iterator[Watched]:
    """A primary, two replicas and three Sentinels."""
    with ExitStack() as stack:
        nodes = [stack.enter_context(Node(folder, binary, security, _REPLICATING)) for _ in "abc"]
        for replica in nodes[1:]:
            replica.raw("REPLICAOF", HOST, nodes[0].port)
        until(lambda: all(map(_in_step, nodes[1:])), "the replicas to catch up")
        sentinels = [Node(folder, binary, security, {}) for _ in "abc"]
        for sentinel in sentinels:
            rules = [
                f"monitor {_NAME} {HOST} {nodes[0].port} 2",
                f"down-after-milliseconds {_NAME} {down_after_ms}",
                f"failover-timeout {_NAME} 3000",
                f"myid {sentinel.port:040d}",
                *([f'auth-pass {_NAME} "{security.password}"'] if security.password else []),
                # They would take some seconds to find each other.
                *(
                    f"known-sentinel {_NAME} {HOST} {other.port} {other.port:040d}"
                    for other in sentinels
                    if other is not sentinel
                ),
            ]
            for rule in rules:
                sentinel.configure({"sentinel": rule})
            stack.callback(sentinel.start("--sentinel").kill)
        group = Watched(nodes, sentinels, security)
        group.await_replicas()
        yield group
