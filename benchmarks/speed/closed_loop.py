"""Full load from wrk: each connection sends its next call when the last is answered."""

import json
import os
import secrets
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import orjson

from benchmarks.running import Running
from benchmarks.speed.tenants import Tenant


@dataclass(frozen=True)
class Target:
    """Copies of a tenant on a server, named by a prefix and a number from 0."""

    server: Running
    tenant: Tenant
    prefix: str
    copies: int

    @classmethod
    def create(cls, server: Running, tenant: Tenant, copies: int = 1) -> "Target":
        prefix = f"t{secrets.token_hex(3)}-"
        for number in range(copies):
            server.send("PUT", f"/tenants/{prefix}{number}", tenant.document)
        return cls(server, tenant, prefix, copies)


@dataclass(frozen=True)
class Load:
    """What one turn of load got done."""

    seconds: float
    calls: int  # to /assign and /feedback
    decisions: int
    median: float  # seconds that /assign took; only with one connection

    @property
    def calls_a_second(self) -> float:
        return self.calls / self.seconds

    @property
    def decisions_a_second(self) -> float:
        return self.decisions / self.seconds


def drive(target: Target, seconds: int, connections: int = 32, batch: int = 0) -> Load:
    """Fails if any call does."""
    tenant = target.tenant
    with tempfile.NamedTemporaryFile() as means, tempfile.NamedTemporaryFile() as customers:
        np.savetxt(means.name, tenant.means)
        lines = (b"%d %b\n" % (group, orjson.dumps(x)[1:-1]) for group, x in tenant.customers)
        Path(customers.name).write_bytes(b"".join(lines))
        script, url = Path(__file__).with_name("load.lua"), f"http://127.0.0.1:{target.server.port}"
        options = ["-t1", f"-c{connections}", f"-d{seconds}s", "--timeout=60s", f"-s{script}"]
        arguments = [means.name, target.prefix, target.copies, batch, os.urandom(4).hex()]
        arguments += [customers.name, *tenant.clock]
        output = subprocess.check_output(["wrk", *options, url, "--", *map(str, arguments)])
    result = json.loads(output.splitlines()[-1])
    if failures := result.pop("failures"):
        raise RuntimeError(f"{failures} of {result['calls']} calls failed under load")
    return Load(**result)
