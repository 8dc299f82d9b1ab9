import json
import math

import pytest

from service_tests.client.proxy import (
    Delay,
    answer_with,
    answer_with_problem,
    lose_answer,
    problem_body,
)

BATCH = "/feedback/batch"


def decide(shop, count):
    requests = [{"customer_type": "new"}] * count
    results = shop.post("/assign/batch", requests=requests).json()["results"]
    return [each["decision_id"] for each in results]


def earned(shop):
    totals = shop.state()["totals"]
    return totals["feedback"], totals["reward"]


def test_rewards_go_in_batches_and_are_flushed_on_close(client, proxy, shop):
    proxy.mishaps[BATCH].append(delay := Delay())
    for decision_id in decide(shop, 60):
        client.feedback(decision_id, 0.5)
    delay.end()
    client.close(60)
    assert earned(shop) == (60, 30)
    assert len(proxy.calls) <= 2


def test_a_reward_and_its_corrections_keep_their_order_through_retries(client, proxy, shop, drops):
    proxy.mishaps[BATCH].extend([lose_answer, answer_with(503), lose_answer])
    (decision_id,) = decide(shop, 1)
    client.feedback(decision_id, 1)
    client.feedback(decision_id, 2, replace=True)
    client.feedback(decision_id, 3, replace=True)
    client.release(decision_id)
    assert client.flush(60)
    assert (earned(shop), drops) == ((1, 3), [])
    assert shop.state()["resources"]["budget"]["used"] == 0


def test_a_reward_that_met_an_outage_inside_a_batch_is_sent_again(client, proxy, shop, drops):
    results = [{"error": problem_body(503, "store-unavailable")}]
    proxy.mishaps[BATCH].append(answer_with(200, json.dumps({"results": results}).encode()))
    client.feedback(decide(shop, 1)[0], 4)
    assert client.flush(60)
    assert (earned(shop), drops) == ((1, 4), [])


def test_a_refused_reward_is_reported_and_fails_alone(client, shop, drops):
    client.feedback("unknown", 1)
    client.feedback(decide(shop, 1)[0], 2)
    assert client.flush(60)
    (dropped,) = drops
    assert dropped.request == {"tenant": shop.name, "decision_id": "unknown", "reward": 1}
    assert (dropped.call, dropped.cause, dropped.problem.status) == ("feedback", "refused", 404)
    assert (earned(shop), client.dropped) == ((1, 2), 1)


def test_a_full_queue_reports_exactly_what_it_did_not_take(connect, proxy, shop, drops):
    proxy.mishaps[BATCH].append(delay := Delay())
    client, ids = connect(queue_size=3), decide(shop, 5)
    for decision_id in ids:
        client.feedback(decision_id, 1)
    assert not client.flush(0.01)
    delay.end()
    assert client.flush(60)
    assert [(each.request["decision_id"], each.cause) for each in drops] == [
        (each, "queue_full") for each in ids[3:]
    ]
    assert earned(shop) == (3, 3)


def test_what_is_left_at_close_is_reported_and_can_be_sent_later(client, proxy, shop, drops):
    proxy.mishaps[BATCH].extend([answer_with(503)] * 1000)
    for decision_id in decide(shop, 2):
        client.feedback(decision_id, 1)
    client.close(0.1)
    assert [each.cause for each in drops] == ["closed"] * 2
    for each in drops:
        shop.http.post("/feedback", json=each.request)
    assert earned(shop) == (2, 2)


def test_a_bug_in_the_service_does_not_block_the_queue_for_good(client, proxy, shop, drops):
    proxy.mishaps["/release"].extend([answer_with_problem(500, "internal")] * 1000)
    (decision_id,) = decide(shop, 1)
    client.release(decision_id)
    client.feedback(decision_id, 1)
    assert client.flush(60)
    assert (earned(shop), [each.problem.status for each in drops]) == ((1, 1), [500])


def test_drops_are_logged_if_no_handler_takes_them(connect, caplog):
    for client in (connect(on_drop=None), connect(on_drop=lambda _: 1 / 0)):
        caplog.clear()
        client.release("unknown")
        assert client.flush(60)
        assert "release of 'unknown'" in caplog.text


def test_a_reward_that_would_spoil_its_batch_is_refused_at_once(client, proxy):
    with pytest.raises(ValueError, match=r"^reward: "):
        client.feedback("order-1", math.nan)
    with pytest.raises(ValueError, match=r"^decision_id: "):
        client.feedback("\ud800", 1)
    client.feedback(None, 1)
    client.release(None)
    assert client.flush(60)
    assert proxy.calls == []
