import asyncio
import inspect
import threading

import pytest

from allotter_client import AsyncClient, Client
from service_tests.client.proxy import Proxy
from service_tests.support.shop import Shop


class Awaited:
    """An `AsyncClient` on a loop of its own, behind the methods of `Client`."""

    def __init__(self, *arguments, **options):
        self._client = AsyncClient(*arguments, **options)
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever)
        self._thread.start()

    def __getattr__(self, name):
        found = getattr(self._client, "aclose" if name == "close" else name)
        if not inspect.iscoroutinefunction(found):
            return found
        return lambda *a, **k: asyncio.run_coroutine_threadsafe(found(*a, **k), self._loop).result()

    def end_loop(self):
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()


@pytest.fixture
def shop(http):
    """Every customer gets a coupon, which uses 2 of the budget."""
    return Shop(http, products={"coupon": {"uses": {"budget": 2}}})


@pytest.fixture
def proxy(http):
    with Proxy(http) as running:
        yield running


@pytest.fixture
def drops():
    return []


@pytest.fixture(params=[Client, Awaited], ids=["sync", "async"])
def connect(request, proxy, shop, drops):
    """Makes clients of each kind, by default for `shop` through `proxy`, in no hurry."""
    made = []

    def make(url=proxy.url, tenant=shop.name, **options):
        defaults = {"deadline": 60, "on_drop": drops.append, "verify": False}
        made.append(request.param(url, tenant, **defaults | options))
        return made[-1]

    yield make
    for client in made:
        client.close(0)
        if isinstance(client, Awaited):
            client.end_loop()


@pytest.fixture
def client(connect):
    return connect()
