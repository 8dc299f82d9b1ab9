"""What tests need to run real Redis servers beside the embedded one."""

import json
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


def _decoded(value):
    if isinstance(value, dict):
        return {_decoded(name): _decoded(each) for name, each in value.items()}
    if isinstance(value, list):
        return [_decoded(each) for each in value]
    if isinstance(value, str):
        return bytes.fromhex(value[4:]) if value.startswith("hex:") else value.encode()
    return value


def load_keys(client, file):
    """From a sample of a stored format. In it, bytes that are not text are written as "hex:…"."""
    writers = {
        b"string": client.set,
        b"hash": lambda key, fields: client.hset(key, mapping=fields),
        b"list": lambda key, items: client.rpush(key, *items),
        b"zset": client.zadd,
        b"stream": lambda key, entries: [client.xadd(key, e, at) for at, e in entries.items()],
    }
    for key, typed in _decoded(json.loads(file.read_bytes())).items():
        ((kind, contents),) = typed.items()
        writers[kind](key, contents)
