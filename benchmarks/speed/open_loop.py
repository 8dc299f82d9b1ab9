"""Calls sent on a schedule, however slow the answers are, so that no delay is hidden."""

import json
import re
import select
import socket
import time
from collections import deque

import numpy as np

from allotter.tenant.catalog import FloatArray
from benchmarks.speed.closed_loop import Target

_CONNECTIONS = 128
_LENGTH = re.compile(rb"content-length: (\d+).*?\r\n\r\n", re.DOTALL)


def _post(route: str, **fields: object) -> bytes:
    body = json.dumps(fields)
    head = f"POST {route} HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
    return f"{head}Content-Length: {len(body)}\r\n\r\n{body}".encode()


def _answer(connection: socket.socket) -> bytes:
    data = b""
    while not (head := _LENGTH.search(data)) or len(data) < head.end() + int(head[1]):
        if not (part := connection.recv(65_536)):
            raise RuntimeError("the server closed a connection")
        data += part
    if not data.startswith(b"HTTP/1.1 200"):
        raise RuntimeError(f"a call failed: {data!r}")
    return data[head.end() :]


def waits(target: Target, decisions_a_second: float, seconds: float) -> FloatArray:
    """For Poisson arrivals, the seconds from when each /assign was due until its answer."""
    return timed_waits(target, decisions_a_second, seconds)[1]


def timed_waits(
    target: Target, decisions_a_second: float, seconds: float
) -> tuple[FloatArray, FloatArray]:
    """When each call was due, by `perf_counter`, and its wait."""
    customers = target.tenant.customers
    random, means, tenant = np.random.default_rng(0), target.tenant.means, f"{target.prefix}0"
    address = "127.0.0.1", target.server.port
    idle = [socket.create_connection(address, timeout=60) for _ in range(_CONNECTIONS)]
    count = int(decisions_a_second * seconds)
    times = time.perf_counter() + 0.1 + np.cumsum(random.exponential(1 / decisions_a_second, count))
    who = random.integers(len(customers), size=count)
    due = deque(zip(times.tolist(), who.tolist(), strict=True))
    busy: dict[socket.socket, tuple[float, int] | None] = {}
    found = []
    while due or busy:
        pause = max(0.0, due[0][0] - time.perf_counter()) if due and idle else None
        for connection in select.select(busy, [], [], pause)[0]:
            answer, arrival = json.loads(_answer(connection)), busy.pop(connection)
            if arrival:
                found.append((arrival[0], time.perf_counter() - arrival[0]))
            if arrival and answer["product"]:
                group, product = customers[arrival[1]][0], int(answer["product"][1:])
                reward = int(random.random() < means[group, product])
                fields = {"tenant": tenant, "decision_id": answer["decision_id"], "reward": reward}
                connection.sendall(_post("/feedback", **fields))
                busy[connection] = None
            else:
                idle.append(connection)
        while due and idle and due[0][0] <= time.perf_counter():
            connection = idle.pop()
            busy[connection] = arrival = due.popleft()
            connection.sendall(_post("/assign", tenant=tenant, **customers[arrival[1]][1]))
    for connection in idle:
        connection.close()
    table = np.array(found)
    return table[:, 0], table[:, 1]
