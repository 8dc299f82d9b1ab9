import asyncio
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from allotter_client import AsyncClient, Client, Decision, Problem
from benchmarks.faults.node import free_port
from service_tests.client.proxy import (
    Delay,
    answer_with,
    answer_with_problem,
    hang_up,
    lose_answer,
)
from service_tests.support.server import wait_for

SHORT = 0.3  # for a call that will not be answered, but must have time to be sent
REMINDER = Decision(decision_id=None, product="reminder", reason="fallback")


def used(shop):
    return shop.state()["resources"]["budget"]["used"]


def test_a_decision_is_the_answer_of_the_service(client, shop):
    decision = client.assign("new", explain=True)
    answer = shop.assign("new", decision_id=decision.decision_id, explain=True)
    assert {name: getattr(decision, name) for name in answer} == answer
    assert (decision.product, decision.is_fallback, used(shop)) == ("coupon", False, 2)


def test_a_refusal_is_not_replaced_by_the_fallback(client):
    decision = client.assign("new", eligible=[], fallback="reminder")
    assert (decision.product, decision.reason) == (None, "none_eligible")


def test_a_mistake_is_raised_with_the_detail_of_the_problem(client, connect, proxy):
    with pytest.raises(Problem, match='Did you mean "new"') as raised:
        client.assign("nwe")
    assert (raised.value.status, raised.value.type) == (422, "urn:allotter:problem:invalid")
    with pytest.raises(Problem, match="no tenant named"):
        connect(tenant="nobody").assign("new")
    assert client.flush(60)
    assert len(proxy.calls) == 2


@pytest.mark.parametrize(
    "mishap",
    [
        hang_up,
        lose_answer,
        answer_with(502),
        answer_with(404),
        answer_with(200),
        answer_with_problem(503, "overloaded"),
    ],
)
def test_a_retry_takes_capacity_once(client, proxy, shop, mishap):
    proxy.mishaps["/assign"].extend([mishap, mishap])
    assert client.assign("new").product == "coupon"
    assert client.flush(60)
    assert (len(proxy.calls), used(shop)) == (3, 2)


def test_without_a_service_the_fallback_is_given_and_nothing_is_left_to_undo(connect, drops):
    client = connect(f"http://127.0.0.1:{free_port()}")
    assert client.assign("new", deadline=0.05, fallback="reminder") == REMINDER
    assert client.flush(60)
    assert drops == []


def test_a_rate_limit_that_outlasts_the_deadline_gives_the_fallback(client, proxy):
    proxy.mishaps["/assign"].append(answer_with_problem(429, "rate-limited", Retry_After=25))
    assert client.assign("new", deadline=20, fallback="reminder") == REMINDER
    assert client.flush(60)
    assert len(proxy.calls) == 1


def test_the_deadline_holds_against_an_answer_that_trickles_in(client, proxy, shop):
    returned = threading.Event()

    def trickle(call):
        body = call.forward().content
        call.wfile.write(b"HTTP/1.1 200 OK\r\nConnection: close\r\n\r\n")
        while not returned.wait(0.01):
            call.wfile.write(b" ")
        call.wfile.write(body)

    proxy.mishaps["/assign"].append(trickle)
    assert client.assign("new", deadline=SHORT, fallback="reminder") == REMINDER
    returned.set()
    assert client.flush(60)
    assert used(shop) == 0


def test_an_answer_that_comes_too_late_is_released(client, proxy, shop):
    proxy.mishaps["/assign"].append(delay := Delay())
    assert client.assign("new", deadline=SHORT).is_fallback
    delay.end()
    assert client.flush(60)
    assert (used(shop), shop.state()["totals"]["released"]) == (0, 1)


def test_a_call_that_reaches_the_service_after_its_release_takes_nothing(client, proxy, shop):
    unavailable = answer_with_problem(503, "store-unavailable", Retry_After=30)
    proxy.mishaps["/assign"].extend([delay := Delay(hang_up=True), unavailable])
    assert client.assign("new", deadline=20).is_fallback
    assert client.flush(60)
    delay.end()
    assert used(shop) == 0


def test_a_long_outage_leaves_a_bounded_number_of_calls_to_undo(client, proxy, shop, drops):
    back = threading.Event()

    def unavailable(call):
        if back.is_set():
            return call.pass_on()
        call.forward()
        return answer_with(503)(call)

    proxy.mishaps["/assign"].extend([unavailable] * 10_000)

    def calls_are_no_longer_sent():
        before = {body["decision_id"] for body in proxy.bodies("/assign")}
        with ThreadPoolExecutor(10) as threads:
            told = threads.map(lambda _: client.assign("new", deadline=0.1), range(10))
            assert all(each.is_fallback for each in told)
        return len(before) > 30 and before == {b["decision_id"] for b in proxy.bodies("/assign")}

    wait_for(calls_are_no_longer_sent)
    back.set()
    assert client.flush(60)
    assert (used(shop), drops) == (0, [])
    assert shop.state()["totals"]["released"] <= 64
    assert client.assign("new").product == "coupon"


def test_an_id_that_fell_back_stays_a_fallback_and_earns_nothing(client, proxy, shop):
    proxy.mishaps["/assign"].append(delay := Delay())
    assert client.assign("new", decision_id="order-1", deadline=SHORT).is_fallback
    delay.end()
    assert client.assign("new", decision_id="order-1", fallback="reminder") == REMINDER
    client.feedback("order-1", 5)
    assert client.flush(60)
    assert (used(shop), shop.state()["totals"]["feedback"]) == (0, 0)


def test_an_id_that_was_answered_is_not_released_when_its_repeat_is_late(client, proxy, shop):
    first = client.assign("new", decision_id="order-1")
    proxy.mishaps["/assign"].append(delay := Delay())
    assert client.assign("new", decision_id="order-1", deadline=SHORT) == first
    delay.end()
    assert client.flush(60)
    assert used(shop) == 2


def test_giving_up_leaves_alone_another_customer_with_the_same_id(client, proxy, shop, drops):
    shop.assign("loyal", decision_id="order-1")
    proxy.mishaps["/assign"].append(answer_with(503, Retry_After=30))
    assert client.assign("new", decision_id="order-1", deadline=20).is_fallback
    assert client.flush(60)
    assert (used(shop), drops) == (2, [])


def test_a_release_that_is_still_owed_at_close_is_reported(client, proxy, shop, drops):
    proxy.mishaps["/assign"].append(delay := Delay())
    assert client.assign("new", deadline=SHORT).is_fallback
    assert delay.begun.wait(60)
    client.close(0)
    delay.end()
    assert [(each.call, each.cause) for each in drops] == [("release", "closed")]
    assert shop.http.post("/release", json=drops[0].request).json() == {"status": "released"}


def test_a_cancelled_task_leaves_nothing_taken(proxy, shop):
    proxy.mishaps["/assign"].append(delay := Delay())

    async def cancel_a_call():
        async with AsyncClient(proxy.url, shop.name, deadline=60) as client:
            call = asyncio.create_task(client.assign("new"))
            await asyncio.to_thread(delay.begun.wait)
            call.cancel()
            await asyncio.to_thread(delay.end)
        assert call.cancelled()

    asyncio.run(cancel_a_call())
    assert (used(shop), shop.state()["totals"]["released"]) == (0, 1)


def test_bad_arguments_are_named_before_anything_is_sent(client, proxy):
    with pytest.raises(TypeError, match=r"^contxt: .* context"):
        client.assign("new", contxt={})
    with pytest.raises(TypeError, match=r"^context: a bytes"):
        client.assign("new", context={"page": b"home"})
    with pytest.raises(TypeError, match=r"^decision_id: must be text"):
        client.assign("new", decision_id=7)
    with pytest.raises(ValueError, match=r"^deadline: .* seconds"):
        client.assign("new", deadline=250)
    with pytest.raises(ValueError, match=r"^url: "):
        Client("localhost:8000", "shop")
    client.close()
    with pytest.raises(RuntimeError, match="closed"):
        client.assign("new")
    assert proxy.calls == []
