import csv
import io
import json

import pytest

from service_tests.support.shop import DOCUMENT, Shop, ok, problem
from service_tests.support.shopping import learned, log_of, restored, snapshot_of, used

JSON = {"Content-Type": "application/json"}
HERE = "<here>"
ROW = {"customer_type": "new", "product": "coupon", "reward": 1}


@pytest.fixture(scope="module")
def shop(server):
    shop = Shop(server.http)
    shop.assign(decision_id="open")
    return shop


@pytest.fixture
def untouched(shop):
    """The shop, which must be the same after the test."""
    before = snapshot_of(shop)
    yield shop
    assert snapshot_of(shop) == before


def calls(shop):
    """A valid call for each route that takes a body."""
    tenant, reward = {"tenant": shop.name}, {"decision_id": "open", "reward": 1}
    return [
        ("POST", "/assign", tenant | {"customer_type": "new"}),
        ("POST", "/feedback", tenant | reward),
        ("POST", "/release", tenant | {"decision_id": "open"}),
        ("POST", "/assign/batch", tenant | {"requests": [{"customer_type": "new"}]}),
        ("POST", "/feedback/batch", tenant | {"requests": [reward]}),
        ("POST", f"{shop.path}/horizons", {"horizon": {"arrivals": 5}}),
        ("POST", f"{shop.path}/history", {"rows": [ROW]}),
        ("POST", f"{shop.path}/keys", {"role": "read"}),
        ("PUT", shop.path, DOCUMENT),
        ("PUT", f"{shop.path}/snapshot", snapshot_of(shop)),
    ]


def refusal(shop, method, path, body, text):
    """The detail of the 422 for the body with HERE written as `text`."""
    content = json.dumps(body).replace(json.dumps(HERE), text)
    response = shop.http.request(method, path, content=content, headers=JSON)
    if not path.endswith("/batch"):
        return problem(response, 422)
    (result,) = ok(response)["results"]
    assert result["error"]["status"] == 422
    return result["error"]["detail"]


def places(shop, requests, documents):
    for field, path, body in requests:
        whole = body if path.startswith(shop.path) else {"tenant": shop.name} | body
        yield field, ("POST", path, whole)
    for field, change in documents:
        yield field, ("PUT", shop.path, DOCUMENT | change)


@pytest.mark.parametrize(
    "text",
    [
        "NaN",
        "Infinity",
        "-Infinity",
        "1e308",
        "-1e308",
        "1e999",
        "9" * 400,
        "true",
        "false",
        "null",
        '"1"',
        "{}",
    ],
    ids=lambda text: text[:9],
)
def test_what_is_no_usable_number_is_refused_by_its_field(untouched, text):
    shop, reward = untouched, {"decision_id": "open", "reward": HERE}
    requests = [
        ("reward", "/feedback", reward),
        ("reward", "/feedback/batch", {"requests": [reward]}),
        ("rows.1.reward", f"{shop.path}/history", [ROW, ROW | {"reward": HERE}]),
        ("horizon", f"{shop.path}/horizons", {"horizon": {"periods": HERE}}),
    ]
    documents = [
        ("horizon", {"horizon": {"arrivals": HERE}}),
        ("resources.r.capacity", {"resources": {"r": {"capacity": HERE}}}),
        ("products.p.uses.vans", {"products": {"p": {"uses": {"vans": HERE}}}}),
        ("products.p.features.0", {"products": {"p": {"features": [HERE]}}}),
        ("customer_types.t.features.0", {"customer_types": {"t": {"features": [HERE]}}}),
        ("customer_types.t.arrival_rate.0", {"customer_types": {"t": {"arrival_rate": [HERE]}}}),
        (
            "customer_types.t.known_rewards.coupon",
            {"customer_types": {"t": {"known_rewards": {"coupon": HERE}}}},
        ),
        ("feedback.window_seconds", {"feedback": {"window_seconds": HERE}}),
        ("rate_limit.per_second", {"rate_limit": {"per_second": HERE}}),
    ]
    if text != "null":  # For an optional field, it means the same as leaving it out.
        requests += [("period", "/assign", {"customer_type": "new", "period": HERE})]
        documents += [
            ("customer_types.t.arrival_rate", {"customer_types": {"t": {"arrival_rate": HERE}}}),
            ("feedback.default_reward", {"feedback": {"default_reward": HERE}}),
            ("policy.seed", {"policy": {"seed": HERE}}),
            ("policy.half_life_arrivals", {"policy": {"half_life_arrivals": HERE}}),
        ]
    for field, call in places(shop, requests, documents):
        assert refusal(shop, *call, text).startswith(field)


@pytest.mark.parametrize(
    "name",
    ["\ud800", "a\udfffb", "a\x00", "a\nb", "a\x1fb", "\u2028", "", "x" * 129],
    ids=lambda n: ascii(n[:5]),
)
def test_what_is_no_printable_name_is_refused(untouched, name):
    shop = untouched
    requests = [
        ("tenant", "/assign", {"tenant": HERE, "customer_type": "new"}),
        ("body", "/assign", {HERE: 1, "customer_type": "new"}),
        ("customer_type", "/assign", {"customer_type": HERE}),
        ("eligible.0", "/assign", {"customer_type": "new", "eligible": [HERE]}),
        (
            "decision_id",
            "/assign/batch",
            {"requests": [{"customer_type": "new", "decision_id": HERE}]},
        ),
        ("decision_id", "/release", {"decision_id": HERE}),
        ("rows.0.product", f"{shop.path}/history", [ROW | {"product": HERE}]),
        ("role", f"{shop.path}/keys", {"role": HERE}),
    ]
    documents = [
        ("products", {"products": {HERE: {}}}),
        ("products", {"products": {HERE: {"features": [1] * 129}}}),
        ("resources", {"resources": {HERE: {"capacity": 1}}}),
        ("customer_types", {"customer_types": {HERE: {}}}),
        ("horizon.starts_at", {"horizon": {"starts_at": HERE}}),
        ("horizon.timezone", {"horizon": {"timezone": HERE}}),
    ]
    for field, call in places(shop, requests, documents):
        assert refusal(shop, *call, json.dumps(name)).startswith(field)


def _repeated_key(body):
    return body[:-1] + b", " + body[1:]


@pytest.mark.parametrize(
    ("spoil", "says"),
    [
        (_repeated_key, "appears twice"),
        (lambda body: body[:-1] + b', "x": ' + b"[" * 20_000 + b"]" * 20_000 + b"}", "nested"),
        (lambda body: body[:-1] + b', "x": ' + b'{"x":' * 20_000, "nested"),
        (lambda body: body.replace(b'"', b'"\xff', 1), "UTF-8"),
        (lambda body: body.replace(b'"', b'"\xed\xa0\x80', 1), "UTF-8"),
        (lambda body: body.decode().encode("utf-16"), "UTF-8"),
        (lambda body: body[:-1], "not JSON"),
        (lambda body: body + body, "not JSON"),
        (lambda body: body[:-1] + b', "x": ' + b"9" * 5000 + b"}", "digits"),
        (lambda body: body[:-1] + b', "extra": 1}', 'no field named "extra"'),
        (lambda body: b"", "body: "),
        (lambda body: b"null", "must be an object"),
        (lambda body: b"[1]", "must be an object"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_spoiled_body_is_refused_on_every_route(untouched, spoil, says):
    for method, path, body in calls(untouched):
        content = spoil(json.dumps(body).encode())
        assert says in problem(
            untouched.http.request(method, path, content=content, headers=JSON), 422
        )


def test_a_body_with_a_byte_order_mark_is_ordinary(http):
    shop = Shop(http)
    shop.assign(decision_id="open")
    headers = {"Content-Type": "Application/JSON; charset=UTF-8"}
    for method, path, body in calls(shop):
        content = json.dumps(body).encode("utf-8-sig")
        assert '"error"' not in json.dumps(
            ok(http.request(method, path, content=content, headers=headers))
        )


def test_a_small_body_of_very_many_lists_is_too_large(untouched):
    content = b'{"tenant": [' + b"[]," * 300_000 + b"[]]}"
    problem(untouched.http.post("/assign", content=content, headers=JSON), 413)


def test_an_import_of_very_many_short_values_is_too_large(untouched):
    http, path = untouched.http, untouched.path
    numbers = b"[" + b"0," * 12_000_001 + b"0]"
    assert "values" in problem(http.put(f"{path}/snapshot", content=numbers, headers=JSON), 413)
    lines, headers = b"a,b,1\n" * 2_000_001, {"Content-Type": "text/csv"}
    assert "lines" in problem(http.post(f"{path}/history", content=lines, headers=headers), 413)


def test_a_compressed_body_is_told_apart_from_a_broken_one(untouched):
    headers = JSON | {"Content-Encoding": "gzip"}
    response = untouched.http.post("/assign", content=b"\x1f\x8b", headers=headers)
    assert "Content-Encoding" in problem(response, 415)


NAMES = [
    "{a}",
    "}{",
    "a:b",
    "used:a",
    "head",
    "👩‍👩‍👧 🎁",
    "字" * 128,
    '"; \\ %s',
    "a,b",
    "=1+1",
    "<b>",
    " a",
    "0",
]


def test_odd_names_stay_text_all_the_way(http):
    shop = Shop(
        http,
        resources={name: {"capacity": 10**6} for name in NAMES},
        products={name: {"uses": {name: n + 1}} for n, name in enumerate(NAMES)},
        customer_types={name: {"products": [name]} for name in NAMES},
    )
    assert ok(http.get(shop.path)) == shop.document
    for name in NAMES:
        assert shop.assign(name, decision_id=name, eligible=[name])["product"] == name
        assert shop.feedback(name, 1) == "recorded"
    table = io.StringIO()
    csv.writer(table, quoting=csv.QUOTE_ALL).writerows([ROW, *((name, name, 1) for name in NAMES)])
    ok(
        http.post(
            f"{shop.path}/history", content=table.getvalue(), headers={"Content-Type": "text/csv"}
        )
    )

    twin = restored(shop, snapshot_of(shop))
    assert used(twin) == {name: n + 1 for n, name in enumerate(NAMES)}
    assert [learned(twin, name, name)["observations"] for name in NAMES] == [2] * len(NAMES)
    logged = [(x["decision_id"], x["customer_type"], x["product"]) for x in log_of(twin)[::2]]
    assert logged == [(name,) * 3 for name in NAMES]


def test_names_that_would_join_to_the_same_text_stay_apart(http):
    kinds = {"a:b": {"products": ["c"]}, "a": {"products": ["b:c"]}}
    shop = Shop(http, products={"c": {}, "b:c": {}}, customer_types=kinds)
    shop.feedback(shop.assign("a")["decision_id"], 1)
    counts = learned(shop, "b:c", "a")["observations"], learned(shop, "c", "a:b")["observations"]
    assert counts == (1, 0)


@pytest.mark.parametrize(
    ("method", "path", "status", "says"),
    [
        ("POST", "/asign", 404, 'Did you mean "/assign"?'),
        ("GET", "/assign", 405, "Use POST"),
        ("PATCH", "/tenants/a", 405, "Use DELETE, GET, PUT"),
        ("GET", "/state", 422, "tenant: is required"),
        ("GET", "/state?tenant=%ff%00", 422, "tenant: "),
        ("GET", "/state?tenant=a&include=modle", 422, 'Did you mean "model"?'),
        ("GET", "/tenants?limit=0", 422, "limit: "),
    ],
)
def test_a_wrong_address_is_a_problem_too(http, method, path, status, says):
    assert says in problem(http.request(method, path), status)
