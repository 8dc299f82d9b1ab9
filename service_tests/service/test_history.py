import pytest

from service_tests.support.shop import Shop, ok, problem
from service_tests.support.shopping import learned, snapshot_of, through, used

ROWS = [
    {"customer_type": "new", "product": "coupon", "reward": 1.5},
    {"customer_type": "new", "product": "coupon", "reward": 2.5},
    {"customer_type": "loyal", "product": "express", "reward": -3},
]
CSV = "customer_type,product,reward\nnew,coupon,1.5\nnew,coupon,2.5\nloyal,express,-3\n"
SPREADSHEET = (
    "Export\r\n\r\nDay;Segment;Offer;Margin\r\n"
    "1;Loyal ;express;-3\r\n2;new;coupon;2,5\r\n3;NEW;coupon;1,5"
)


def send(shop, body, **query):
    if isinstance(body, str | bytes):
        options = {"content": body, "headers": {"Content-Type": "text/csv; charset=utf-8"}}
    else:
        options = {"json": body}
    return shop.http.post(f"{shop.path}/history", params=query, **options)


@pytest.mark.parametrize(
    ("body", "query"),
    [
        (ROWS, {}),
        ({"rows": ROWS}, {}),
        (CSV, {}),
        (CSV.encode("utf-8-sig"), {}),
        (
            SPREADSHEET.encode("utf-16"),
            {"type_column": "segment", "product_column": "offer", "reward_column": "margin"},
        ),
    ],
    ids=["list", "rows", "csv", "marked csv", "spreadsheet"],
)
def test_history_is_learned_once_and_uses_nothing(http, body, query):
    shop = Shop(http, policy={"confidence": "paper"})
    assert ok(send(shop, body, **query)) == {"status": "recorded", "rows": 3}
    assert ok(send(shop, ROWS[::-1])) == {"status": "duplicate", "rows": 3}
    assert learned(shop, "coupon")["estimate"] == pytest.approx(4 / 3)
    assert learned(shop, "express", "loyal")["estimate"] == pytest.approx(-3 / 2)
    assert shop.state()["totals"] == Shop(http).state()["totals"]
    assert used(shop) == {"budget": 0, "vans": 0}


def test_the_next_decision_on_any_worker_knows_the_history(replicas):
    shop = Shop(replicas.first.http, products={"coupon": {}, "express": {}})
    elsewhere = through(replicas.second.http, shop)
    worse = elsewhere.assign()["product"]
    (better,) = {"coupon", "express"} - {worse}
    rows = "".join(f"new,{worse},{n % 2}\nnew,{better},{5 + n % 2}\n" for n in range(200))
    ok(send(shop, "customer_type,product,reward\n" + rows))
    decision = elsewhere.assign()
    assert decision["product"] == better
    assert decision["expected_reward"] == pytest.approx(5.5, abs=0.1)


def test_an_import_id_tells_equal_imports_apart_and_names_one_set_of_rows(http):
    shop = Shop(http)
    statuses = [ok(send(shop, CSV, import_id=day))["status"] for day in ("mon", "tue", "mon")]
    assert statuses == ["recorded", "recorded", "duplicate"]
    assert "import_id" in problem(send(shop, ROWS[:1], import_id="mon"), 409)
    assert learned(shop, "coupon")["observations"] == 4


@pytest.mark.parametrize(
    ("body", "says"),
    [
        ([*ROWS, ROWS[0] | {"product": "cupon"}], 'rows.3.product: no product named "cupon". Did'),
        ([*ROWS, ROWS[0] | {"customer_type": "old"}], "rows.3.customer_type: no customer type"),
        ([*ROWS, ROWS[0] | {"product": "express"}], "rows.3.product: is not among"),
        ([*ROWS, ROWS[0] | {"reward": 101}], "rows.3.reward: 101 is above"),
        ([*ROWS, ROWS[0] | {"reward": "1"}], "rows.3.reward: must be a number"),
        ([], "rows: "),
        (CSV + "new,cupon,1\n", "line 5: "),
        (CSV + "new,coupon,nan\n", "line 5: "),
        (CSV + "new,coupon,101\n", "line 5: "),
        (CSV.replace("reward", "money"), '"reward"'),
        ("", "empty"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_one_bad_row_refuses_all(http, body, says):
    kinds = {"new": {"products": ["coupon"]}, "loyal": {}}
    shop = Shop(http, customer_types=kinds, feedback={"max_reward": 100})
    before = snapshot_of(shop)
    assert says in problem(send(shop, body), 422)
    assert snapshot_of(shop) == before
