import pytest

from service_tests.support.server import wait_for
from service_tests.support.shop import Shop, ok, problem


def ask(shop, **query):
    return shop.http.get("/state", params={"tenant": shop.name, **query})


def arrivals(shop, **query):
    return ok(ask(shop, **query))["totals"]["arrivals"]


def test_only_a_reader_who_allows_it_gets_an_older_answer(http):
    shop = Shop(http)
    assert arrivals(shop, max_age=60) == 0
    shop.assign()
    assert (arrivals(shop, max_age=60), arrivals(shop)) == (0, 1)
    wait_for(lambda: arrivals(shop, max_age=0.05) == 1, seconds=30)


def test_a_shared_answer_has_the_parts_that_were_asked_for(http):
    shop = Shop(http)
    assert "plan" not in ok(ask(shop, max_age=60))
    assert "plan" in ok(ask(shop, max_age=60, include="plan"))


def test_a_shared_answer_does_not_outlive_its_tenant(http):
    shop = Shop(http)
    shop.assign()
    assert arrivals(shop, max_age=60) == 1
    ok(http.delete(shop.path))
    problem(ask(shop, max_age=60), 404)
    shop.update()
    assert arrivals(shop, max_age=60) == 0


@pytest.mark.parametrize("max_age", ["-1", "61", "nan", "inf", "soon"])
def test_a_bad_max_age_is_named(http, max_age):
    assert problem(ask(Shop(http), max_age=max_age), 422).startswith("max_age:")
