import asyncio

import pytest

from allotter.api import bodies
from allotter.api.bodies import BODY_LIMIT, Bodies
from allotter.errors import Overloaded, SlowBody


def test_a_body_that_stops_coming_is_given_up(monkeypatch):
    monkeypatch.setattr(bodies, "_SECONDS", 0.01)

    async def trickle():
        await asyncio.sleep(0.001)
        return {"type": "http.request", "body": b" ", "more_body": True}

    with pytest.raises(SlowBody):
        asyncio.run(Bodies().read({}, trickle, BODY_LIMIT))


def test_large_bodies_share_a_budget_that_small_ones_do_not_need():
    reader, large = Bodies(), bytes(BODY_LIMIT)

    def read(body):
        async def receive():
            return {"type": "http.request", "body": body}

        async def length():
            return len(await reader.read({}, receive, BODY_LIMIT))

        return asyncio.run(length())

    for _ in range(192 // 16):
        read(large)
    with pytest.raises(Overloaded):
        read(large)
    assert read(b"{}") == 2
    reader.release(large)
    assert read(large) == BODY_LIMIT
