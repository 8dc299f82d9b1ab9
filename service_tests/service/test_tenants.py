from concurrent.futures import ThreadPoolExecutor

import pytest

from service_tests.support.shop import DOCUMENT, Shop, ok, problem
from service_tests.support.shopping import assign_many, reward_many, through


def test_a_tenant_is_created_read_updated_and_deleted(http):
    path = "/tenants/A.b_c-" + "9" * 58
    document = DOCUMENT | {"policy": {"seed": 7}, "feedback": {"default_reward": None}}
    assert http.put(path, json=document).status_code == 201
    assert ok(http.get(path)) == document
    assert http.put(path, json=document).status_code == 200
    assert http.put(path, json=DOCUMENT).status_code == 200
    assert ok(http.get(path)) == DOCUMENT
    assert http.delete(path).status_code == 204
    assert "PUT /tenants/" in problem(http.get(path), 404)


def test_the_least_document_decides(http):
    least = {"horizon": {"arrivals": 1}, "products": {"p": {}}, "customer_types": {"t": {}}}
    ok(http.put("/tenants/least", json=least))
    decision = ok(http.post("/assign", json={"tenant": "least", "customer_type": "t"}))
    assert (decision["product"], decision["probability"]) == ("p", 1)


@pytest.mark.parametrize("name", ["x" * 65, "a b", "{a}", "a:b", "é", "a%0A", "*"])
def test_a_tenant_name_is_letters_digits_and_three_signs(http, name):
    assert problem(http.put(f"/tenants/{name}", json=DOCUMENT), 422).startswith("tenant: ")


def test_pages_list_each_tenant_once_in_order(http):
    names = sorted(Shop(http).name for _ in range(5))
    ok(http.delete(f"/tenants/{names.pop()}"))
    listed, after = [], ""
    while after is not None:
        page = ok(http.get("/tenants", params={"after": after, "limit": 3}))
        assert len(page["tenants"]) <= 3
        listed, after = listed + page["tenants"], page["next"]
    assert listed == sorted(set(listed)) == ok(http.get("/tenants?limit=1000"))["tenants"]
    assert set(names) <= set(listed)


def test_a_delete_leaves_no_key_and_no_worker_remembers(replicas):
    shop = Shop(replicas.first.http)
    elsewhere = through(replicas.second.http, shop)
    reward_many(shop, assign_many(elsewhere, 5), lambda _: 1)
    decision = elsewhere.assign()
    row = {"customer_type": "new", "product": "coupon", "reward": 1}
    ok(shop.http.post(f"{shop.path}/history", json=[row]))
    ok(shop.http.post(f"{shop.path}/keys", json={"role": "read"}))
    elsewhere.assign()
    assert replicas.store.keys(f"*{shop.name}*")

    ok(shop.http.delete(shop.path))
    problem(elsewhere.post("/assign", customer_type="new"), 404)
    assert replicas.store.keys(f"*{shop.name}*") == []
    assert shop.name not in ok(shop.http.get("/tenants?limit=1000"))["tenants"]

    shop.update()
    fresh = Shop(shop.http).state("model") | {"tenant": shop.name}
    assert elsewhere.state("model") == fresh
    problem(elsewhere.post("/feedback", decision_id=decision["decision_id"], reward=1), 404)


def test_tenants_share_nothing_not_even_decision_ids(http):
    one, other = Shop(http), Shop(http)
    before = other.state("model")
    one.assign(decision_id="order-1")
    problem(other.post("/feedback", decision_id="order-1", reward=1), 404)
    assert other.state("model") == before
    other.assign("loyal", decision_id="order-1")


def test_every_call_for_an_unknown_tenant_is_a_404(http):
    tenant, path = {"tenant": "nobody"}, "/tenants/nobody"
    row = {"customer_type": "new", "product": "coupon", "reward": 1}
    for response in [
        http.post("/assign", json=tenant | {"customer_type": "new"}),
        http.post("/feedback", json=tenant | {"decision_id": "a", "reward": 1}),
        http.post("/release", json=tenant | {"decision_id": "a"}),
        http.post("/assign/batch", json=tenant | {"requests": [{"customer_type": "new"}]}),
        http.post("/feedback/batch", json=tenant | {"requests": []}),
        http.post(f"{path}/horizons", json={}),
        http.post(f"{path}/history", json=[row]),
        http.post(f"{path}/keys", json={"role": "read"}),
        *(http.get(route, params=tenant) for route in ("/state", "/decisions")),
        *(http.get(path + route) for route in ("", "/snapshot", "/keys")),
        *(http.delete(path + route) for route in ("", "/keys/1")),
    ]:
        problem(response, 404)
        assert response.json()["type"] == "urn:allotter:problem:unknown-tenant"


def test_a_stale_etag_neither_overwrites_nor_deletes(http):
    shop = Shop(http)
    read = {"If-Match": http.get(shop.path).headers["etag"]}
    shop.assign()  # Traffic is no edit.
    mine, yours = (DOCUMENT | {"policy": {"seed": seed}} for seed in (1, 2))
    saved = http.put(shop.path, json=mine, headers=read)
    assert saved.status_code == 200
    assert "If-Match" in problem(http.put(shop.path, json=yours, headers=read), 412)
    problem(http.delete(shop.path, headers=read), 412)
    problem(http.put(shop.path, json=yours, headers={"If-None-Match": "*"}), 412)
    assert ok(http.get(shop.path)) == mine
    assert http.get(shop.path).headers["etag"] == saved.headers["etag"]

    ok(http.delete(shop.path, headers={"If-Match": saved.headers["etag"]}))
    problem(http.put(shop.path, json=yours, headers={"If-Match": "*"}), 412)
    assert http.put(shop.path, json=yours, headers={"If-None-Match": "*"}).status_code == 201


def test_of_editors_who_save_at_once_one_wins(replicas):
    shop = Shop(replicas.first.http)
    read = {"If-Match": shop.http.get(shop.path).headers["etag"]}

    def save(seed):
        edited = DOCUMENT | {"policy": {"seed": seed}}
        return replicas[seed % 2].http.put(shop.path, json=edited, headers=read).status_code

    with ThreadPoolExecutor(12) as pool:
        statuses = list(pool.map(save, range(12)))
    assert sorted(statuses) == [200] + [412] * 11
    assert ok(shop.http.get(shop.path))["policy"]["seed"] == statuses.index(200)
