"""Each set-up of the store, with the faults that can strike it."""

import os
import random
import re
import signal
import subprocess
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import redis

from allotter.ledger.effects import ADD
from allotter.ledger.rows import HEAD
from allotter.store.layout import keys_of
from benchmarks.faults import groups
from benchmarks.faults.node import SERVICE_USER, Node, until
from benchmarks.faults.relay import Relay
from benchmarks.faults.service import Service
from benchmarks.faults.tenants import AMPLE, MEMBERS, RENTAL

Fault = Callable[[Service], object]

TIMEOUT_SECONDS = 0.5  # the service's --store-timeout
_HANG_SECONDS = 0.7


class Setup(NamedTuple):
    """A running store."""

    options: list[str]  # of `allotter serve`
    faults: dict[str, Fault]
    wait_replicas: int = 0


_KILL_WORKER: dict[str, Fault] = {"worker killed": Service.kill_worker}


def _busy_key() -> bytes:
    return keys_of(random.choice([AMPLE, RENTAL, MEMBERS]).name)[0]


def _as_service(url: str) -> str:
    """Only for the servers that hold data."""
    return url.replace("://", f"://{SERVICE_USER}:{SERVICE_USER}@")


def _tear(folder: Path) -> None:
    """Leave what a power cut can leave of a write that was never acknowledged."""
    manifest = (folder / "appendonly.aof.manifest").read_text()
    commit = b"*1\r\n$5\r\nMULTI\r\n*1\r\n$8\r\nFLUSHALL\r\n*1\r\n$4\r\nEXEC\r\n"
    with (folder / re.findall(r"file (\S+\.incr\.aof)", manifest)[-1]).open("ab") as file:
        file.write(commit[: random.randrange(len(commit))] + bytes(random.choice([0, 7, 4096])))


def _restart(node: Node) -> None:
    node.kill()
    node.start()


def _hang(node: Node) -> None:
    """Past the timeout, so that commands run after their callers were told 503."""
    with node.frozen():
        time.sleep(_HANG_SECONDS)


@contextmanager
def embedded(folder: Path, binary: str) -> Iterator[Setup]:
    data = folder / "data"

    def ask(*command: str) -> object:
        with redis.Redis(unix_socket_path=str(data / "store.sock")) as client:
            return client.execute_command(*command)

    def kill(_: Service) -> None:
        until(lambda: ask("PING"), "the embedded server")
        os.kill(int((data / "store.pid").read_text()), signal.SIGKILL)

    def cut_power(_: Service) -> None:
        until(lambda: ask("PING"), "the embedded server")
        for copy in data.glob("torn-*"):
            copy.unlink()
        os.kill(pid := int((data / "store.pid").read_text()), signal.SIGSTOP)
        status = ["ps", "-o", "stat=", "-p", str(pid)]
        until(lambda: subprocess.check_output(status).strip().startswith(b"T"), "it to stop")
        _tear(data / "appendonlydir")
        os.kill(pid, signal.SIGKILL)

    def kill_in_rewrite(service: Service) -> None:
        until(lambda: ask("BGREWRITEAOF"), "a rewrite to begin")
        kill(service)

    faults: dict[str, Fault] = {
        "store killed": kill,
        "store killed while rewriting its file": kill_in_rewrite,
        "store killed with a torn file": cut_power,
        "service killed": Service.kill_and_start,
        "scripts flushed": lambda _: until(lambda: ask("SCRIPT", "FLUSH"), "the embedded server"),
    }
    yield Setup(["--data-dir", str(data)], _KILL_WORKER | faults)


@contextmanager
def single(folder: Path, binary: str) -> Iterator[Setup]:
    with Node(folder, binary) as node, Relay(node.port) as relay:

        def lose(marker: bytes) -> Fault:
            return lambda _: until(relay.lose_reply(marker).is_set, "a reply to lose")

        faults: dict[str, Fault] = {
            "store killed": lambda _: _restart(node),
            "store hung": lambda _: _hang(node),
            "network split": lambda _: relay.split(_HANG_SECONDS),
            "reply to an assignment lost": lose(b"seen:"),
            "reply to feedback lost": lose(b"[%d,%d,1]" % (ADD, HEAD.answers)),
            "scripts flushed": lambda _: node.raw("SCRIPT", "FLUSH"),
        }
        yield Setup(["--redis-url", relay.url], _KILL_WORKER | faults)


@contextmanager
def cluster(folder: Path, binary: str) -> Iterator[Setup]:
    with groups.cluster(folder, binary) as group:

        def move(_: Service) -> None:
            with group.moving(_busy_key()):
                time.sleep(random.uniform(0, _HANG_SECONDS))

        def restart(_: Service) -> None:
            _restart(group.owner(_busy_key()))
            group.await_agreement()

        faults: dict[str, Fault] = {
            "slot migrated": move,
            "store killed": restart,
            "scripts flushed": lambda _: [node.raw("SCRIPT", "FLUSH") for node in group.nodes],
        }
        yield Setup(["--redis-url", group.url], _KILL_WORKER | faults)


@contextmanager
def replicated_cluster(folder: Path, binary: str) -> Iterator[Setup]:
    with groups.cluster(folder, binary, replicated=True) as group:
        faults: dict[str, Fault] = {
            "failover": lambda _: group.fail_over(_busy_key()),
            "network split": lambda _: group.split(_busy_key()),
        }
        yield Setup(["--redis-url", _as_service(group.url)], _KILL_WORKER | faults, wait_replicas=1)


@contextmanager
def sentinel(folder: Path, binary: str) -> Iterator[Setup]:
    with groups.watched(folder, binary, down_after_ms=1500) as group:

        def planned(_: Service) -> None:
            group.primary().raw("CLIENT", "PAUSE", 10_000, "WRITE")
            group.switch_over()
            group.await_replicas()

        faults: dict[str, Fault] = {
            "failover": lambda _: group.fail_over(behind=2),
            "failover with one replica in step": lambda _: group.fail_over(behind=1),
            "planned failover": planned,
            "network split": lambda _: group.split(),
        }
        yield Setup(["--redis-url", _as_service(group.url)], _KILL_WORKER | faults, wait_replicas=1)


SETUPS = {
    "embedded": embedded,
    "single": single,
    "cluster": cluster,
    "replicated-cluster": replicated_cluster,
    "sentinel": sentinel,
}
