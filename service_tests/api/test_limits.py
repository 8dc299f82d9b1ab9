import resource

import pytest

from benchmarks.limits import largest_document
from service_tests.support.server import Server
from service_tests.support.shop import Shop, problem


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="Only Linux caps a running process.")
def test_in_two_gigabytes_a_tenant_at_the_limits_works_and_one_past_them_is_refused(tmp_path):
    with Server(tmp_path) as service:
        resource.prlimit(service.process.pid, resource.RLIMIT_AS, (2 * 2**30, 2 * 2**30))
        service.http.timeout = 300
        shop = Shop(service.http, **largest_document())
        kinds = shop.document["customer_types"]

        kinds["t0"]["products"].append("p0")
        assert "100,001 eligible pairs" in problem(
            shop.http.put(shop.path, json=shop.document), 422
        )
        everything = shop.document | {"customer_types": {name: {} for name in kinds}}
        assert "2,000,000 eligible pairs" in problem(shop.http.put(shop.path, json=everything), 422)

        decision = next(each for each in map(shop.assign, kinds) if each["product"])
        assert shop.feedback(decision["decision_id"], 3) == "recorded"
        state = shop.state()
        taken = {name: x["used"] for name, x in state["resources"].items() if x["used"]}
        assert taken == shop.document["products"][decision["product"]]["uses"]
        assert state["totals"]["reward"] == 3
