"""From --redis-url to a topology. No message here repeats the URL, which may hold a password."""

import re
from urllib.parse import parse_qsl, unquote, urlsplit

from redis.asyncio.connection import parse_url
from redis.exceptions import RedisError

from allotter.errors import Invalid
from allotter.store.connection.cluster import Cluster
from allotter.store.connection.pool import Address, Dialler
from allotter.store.connection.sentinel import Sentinels
from allotter.store.connection.topology import Topology

_URL = re.compile(
    r"(?P<scheme>rediss?)(?:\+(?P<mode>cluster|sentinel))?://(?:(?P<login>[^/?#]*)@)?"
    r"(?P<hosts>[^/?#@]+)(?P<path>/[^?#@]*)?(?:\?(?P<query>[^#]*))?",
    re.IGNORECASE,
)
_BAD_URL = (
    "--redis-url: is not a URL that Allotter knows. Write redis://[user:password@]host:port[/db], "
    "unix:///path, redis+cluster://host:port[,host:port…] or "
    "redis+sentinel://host:port[,host:port…]/name[/db]; rediss in place of redis adds TLS. "
    "Percent-encode special characters in a password, and check the names of any ?options."
)


def topology_of(url: str) -> Topology:
    try:
        return _parse(url.strip())
    except (ValueError, TypeError, RedisError):
        raise Invalid(_BAD_URL) from None
    except OSError:
        raise Invalid(
            "--redis-url: a TLS file cannot be read. Check the paths and contents of "
            "ssl_ca_certs, ssl_certfile and ssl_keyfile."
        ) from None


def _parse(url: str) -> Topology:
    if re.match(r"unix://([^/]*@)?/.", url, re.IGNORECASE):
        return Topology(Dialler(dict(parse_url(url))))
    if not (parts := _URL.fullmatch(url)):
        raise ValueError
    mode, name, db = (parts["mode"] or "").lower(), "", (parts["path"] or "").strip("/")
    if mode == "sentinel":
        name, _, db = db.partition("/")
    if db and not db.isdigit():
        raise ValueError
    parse_qsl(parts["query"] or "", strict_parsing=True)  # redis-py would pass over a stray word.
    options = dict(
        parse_url(f"{parts['scheme']}://{parts['login'] or ''}@/{db}?{parts['query'] or ''}")
    )
    hosts = [_address(each, 26379 if name else 6379) for each in parts["hosts"].split(",")]
    if not mode and len(hosts) == 1:
        return Topology(Dialler(options | {"host": hosts[0][0], "port": hosts[0][1]}))
    names = [host for host, _ in hosts]
    if mode == "cluster" and not options.get("db"):
        return Cluster(Dialler(options, names), hosts)
    if mode == "sentinel" and name:
        login = {key: options.pop(f"sentinel_{key}", None) for key in ("username", "password")}
        asking = Dialler(options | login | {"db": 0})
        return Sentinels(Dialler(options, names), asking, hosts, unquote(name))
    raise ValueError


def _address(text: str, default_port: int) -> Address:
    parts = urlsplit(f"//{text}")
    if not parts.hostname:
        raise ValueError
    return parts.hostname, parts.port or default_port
