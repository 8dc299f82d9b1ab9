import re
import traceback
from urllib.parse import quote

import pytest

from allotter.errors import Invalid, Unavailable
from allotter.store.connection import health
from allotter.store.connection.urls import topology_of
from benchmarks.faults.node import Node, Security, free_port
from service_tests.support.backends import PASSWORD, self_signed
from service_tests.support.till import Till

pytestmark = pytest.mark.anyio


@pytest.mark.parametrize(
    "url",
    [
        "",
        "127.0.0.1:1",
        "http://:SECRET@127.0.0.1:1",
        "redis://",
        "redis://:SECRET@",
        "redis://:SECRET@127.0.0.1:port",
        "redis://:SECRET@127.0.0.1:99999",
        "redis://:SECRET@127.0.0.1:1/first",
        "redis://:SECRET@127.0.0.1:1,127.0.0.1:2",
        "redis://:SECRET@127.0.0.1:1?no_such_option=SECRET",
        "redis://:SECRET@127.0.0.1:1?ssl_ca_certs=/needs/rediss",
        "redis://user:12/SECRET@127.0.0.1:1",
        "redis://user:12#SECRET@127.0.0.1:1",
        "redis://user:12?SECRET@127.0.0.1:1",
        "redis://:[SECRET@127.0.0.1:1",
        "redis+cluster://:SECRET@127.0.0.1:1/3",
        "redis+cluster://:SECRET@127.0.0.1:1,",
        "redis+sentinel://:SECRET@127.0.0.1:1",
        "redis+ring://:SECRET@127.0.0.1:1",
        "unix://relative.sock",
        "rediss://:SECRET@127.0.0.1:1?ssl_ca_certs=/no/such/file",
    ],
)
def test_a_bad_url_is_refused_without_being_repeated(url):
    with pytest.raises(Invalid, match=r"^--redis-url: ") as refusal:
        topology_of(url)
    assert "SECRET" not in "".join(traceback.format_exception(refusal.value))


async def test_a_url_can_name_a_database(tmp_path, connect):
    with Node(tmp_path) as node:
        await Till(connect(f"{node.url}/3")).open()
        assert list(node.client.info("keyspace")) == ["db3"]


async def test_a_sentinel_url_can_name_a_database(watched, connect):
    await Till(connect(watched.url.replace("/allotter?", "/allotter/5?"))).open()
    assert "db5" in watched.primary().client.info("keyspace")


async def test_a_name_that_no_sentinel_watches_is_said_to_be_that(watched, connect):
    with pytest.raises(Unavailable, match=r"no Sentinel .* watches that name"):
        await health.ping(connect(watched.url.replace("/allotter?", "/another?")))


@pytest.mark.parametrize("group", ["cluster", "watched"])
async def test_one_live_address_among_those_listed_is_enough(request, connect, group):
    url = request.getfixturevalue(group).url
    dead = ",".join(f"127.0.0.1:{free_port()}" for _ in range(3))
    await Till(connect(url.replace("@", f"@{dead},"))).open()


@pytest.fixture(params=["redis", "cluster", "sentinel"])
def secured_url(request):
    return request.getfixturevalue(f"on_{request.param}").url


async def test_a_wrong_password_is_named_as_the_cause(secured_url, connect):
    with pytest.raises(Unavailable, match="the password"):
        await health.ping(connect(secured_url.replace(quote(PASSWORD, safe=""), "wrong")))


async def test_a_certificate_from_another_authority_is_refused(secured_url, connect, stranger):
    url = re.sub("ssl_ca_certs=[^&]*", f"ssl_ca_certs={quote(str(stranger))}", secured_url)
    with pytest.raises(Unavailable, match="TLS handshake"):
        await health.ping(connect(url))


@pytest.fixture(scope="module")
def stranger(tmp_path_factory):
    return self_signed(tmp_path_factory.mktemp("stranger")).certificate


async def test_a_server_that_echoes_the_password_is_not_quoted(tmp_path, connect):
    with Node(tmp_path, settings={"rename-command": 'AUTH ""'}) as node:
        link = connect(Security("echoed-password").url([node]))
        with pytest.raises(Unavailable, match="the password") as refusal:
            await health.ping(link)
    assert "echoed-password" not in str(refusal.value)
