"""What tests need to run real Redis servers beside the embedded one."""

import shutil
import subprocess

import pytest

from benchmarks.faults.node import REDIS, Security

# It has to be percent-encoded in a URL.
PASSWORD = "s3cr3t/p@ss:w%rd#?"


def redis_binary():
    return REDIS or pytest.skip("redis-server is missing")


def self_signed(folder, names="IP:127.0.0.1"):
    """PASSWORD, and a new certificate."""
    if not shutil.which("openssl"):
        pytest.skip("openssl is missing")
    certificate, key = folder / "certificate.pem", folder / "key.pem"
    command = ["openssl", "req", "-x509", "-nodes", "-days", "2"]
    command += ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1"]
    command += ["-subj", "/CN=allotter-tests", "-addext", f"subjectAltName={names}"]
    subprocess.run([*command, "-keyout", key, "-out", certificate], check=True, capture_output=True)
    return Security(PASSWORD, certificate, key)


def dump(client, pattern):
    """The matching keys and their contents, in a form that no server's version affects."""
    readers = {
        b"string": client.get,
        b"hash": client.hgetall,
        b"list": lambda key: client.lrange(key, 0, -1),
        b"zset": lambda key: dict(client.zrange(key, 0, -1, withscores=True)),
        b"stream": lambda key: dict(client.xrange(key)),
    }
    return {key: readers[client.type(key)](key) for key in sorted(client.keys(pattern))}
