import json

import pytest

from allotter.errors import Invalid
from allotter.logs.columns import Columns
from allotter.logs.reward_log import read_log
from service_tests.support.scenarios import catalog_of

HEADER = "customer_type,product,reward\n"
TENANT = {
    "horizon": {"arrivals": 10},
    "products": {"Café crème": {}, "Купон": {}, "a-1": {}, "a1": {}},
    "customer_types": {"new": {}, "1/0": {"products": ["a1"]}},
}


def read(data, columns=None, **settings):
    catalog = catalog_of(TENANT | settings)
    log = read_log(
        data if isinstance(data, bytes) else data.encode(), catalog, columns or Columns()
    )
    return [
        (catalog.types[catalog.pair_type[pair]], catalog.products[catalog.pair_product[pair]], x)
        for pair, x in zip(log.pairs, log.rewards.tolist(), strict=True)
    ]


@pytest.mark.parametrize(
    ("cell", "encoding", "product"),
    [
        (" CAFÉ  CRÈME ", "utf-8", "Café crème"),
        ("Cafe\u0301\u00a0cre\u0300me", "utf-8", "Café crème"),
        ("café_crème", "cp1252", "Café crème"),
        ("Café crème", "mac_roman", "Café crème"),
        ("Купон", "cp1251", "Купон"),
        ("A-1", "utf-8", "a-1"),
    ],
)
def test_a_name_is_found_however_it_was_typed_and_saved(cell, encoding, product):
    data = f"Customer Type;Product;Reward\r\nNEW;{cell};4,5\r\n".encode(encoding)
    assert read(data) == [("new", product, 4.5)]


def test_several_columns_can_make_the_type():
    columns = Columns("men, women", "arm", "spend")
    assert read("arm,women,men,spend\na1,0,1,7\n", columns) == [("1/0", "a1", 7)]


def test_an_empty_reward_counts_as_the_tenants_default():
    rows = read(HEADER + "new,a1,\nnew,a1,1\n", feedback={"default_reward": 0})
    assert rows == [("new", "a1", 0), ("new", "a1", 1)]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (b"nwe,a1,1", 'no customer type named "nwe". Did you mean "new"'),
        (b"new,A 1,1", 'may mean "a-1" or "a1"'),
        (b"new,,1", "the product is empty"),
        (b"new,th\xe9,1", "is not UTF-8"),
        (b"1/0,a-1,1", "may not be given"),
        (b"new,a1,1e999", "within ±10"),
        (b"new,a1,-3", "below this tenant's feedback.min_reward"),
        (b"Total,,1", "no customer type"),
    ],
)
def test_one_bad_row_refuses_the_log_and_names_its_line(row, cause):
    with pytest.raises(Invalid, match=f"line 3: .*{cause}"):
        read(HEADER.encode() + b"new,a1,1\n" + row, feedback={"min_reward": 0})


def test_a_log_without_rows_is_refused():
    with pytest.raises(Invalid, match="no rows"):
        read(HEADER)


def test_all_unknown_names_are_listed_at_once():
    rows = "nwe,a1,1\n" + "new,a1,1\n" * 5000 + "new,tea,1\nnwe,cake,1\n1/0,a-1,1\n"
    with pytest.raises(Invalid) as refusal:
        read(HEADER + rows)
    lines = str(refusal.value).splitlines()
    said = ['2: no customer type named "nwe"', '5003: no product named "tea"', '"cake"', "be given"]
    assert [part in line for part, line in zip(said, lines, strict=True)] == [True] * 4


def test_a_null_reward_points_to_the_default_and_not_to_deleting_the_row():
    with pytest.raises(Invalid, match=r"line 2: reward: is empty.*feedback\.default_reward") as why:
        read(HEADER + "new,a1,NULL\nnew,a1,4\n")
    assert "delete" not in str(why.value)


TOTALS = "customer_type,product,{},reward\nnew,a1,1000,4200\nnew,a-1,1000,900\nnew,a1,0,0\n"


@pytest.mark.parametrize("name", ["count", "N", "COUNT(*)", "Count of id"])
def test_totals_are_not_taken_for_single_rewards(name):
    with pytest.raises(Invalid, match="--count-column"):
        read(TOTALS.format(name))
    assert len(read(TOTALS.format(name), Columns(count=""))) == 3


@pytest.mark.parametrize(
    "bounds", [{}, {"min_reward": -1}, {"max_reward": 5}, {"min_reward": 0.5, "max_reward": 50}]
)
def test_a_count_column_gives_that_many_rewards_with_the_totals_mean(bounds):
    catalog = catalog_of(TENANT | {"feedback": bounds})
    log = read_log(TOTALS.format("count").encode(), catalog, Columns(count="count"))
    for product, mean in (("a1", 4.2), ("a-1", 0.9)):
        part = log.take(log.pairs == catalog.find_pair("new", product))
        rewards = part.rewards.repeat(part.counts)
        assert (len(rewards), rewards.mean()) == (1000, pytest.approx(mean))
        assert rewards.std() > 0
        assert (
            bounds.get("min_reward", 0)
            <= rewards.min()
            <= rewards.max()
            <= bounds.get("max_reward", 99)
        )


@pytest.mark.parametrize(
    ("columns", "cell", "cause"),
    [(Columns(count="x"), "2.5", "whole number"), (Columns(probability="x"), "0", "above 0")],
)
def test_a_count_or_a_probability_out_of_range_is_refused(columns, cell, cause):
    with pytest.raises(Invalid, match=f"line 2: x: must be .*{cause}"):
        read(f"customer_type,product,reward,x\nnew,a1,1,{cell}\n", columns)


EVENTS = [
    ("decision", "paid", "a1", None),
    ("decision", "silent", "a-1", None),
    ("decision", "refused", None, None),
    ("decision", "released", "a1", None),
    ("reward", "paid", "a1", 7),
    ("release", "released", "a1", None),
    ("reward", "paid", "a1", 10),
    ("decision", "paid", "a1", None),
    ("reward", "paid", "a1", 3),
]


@pytest.mark.parametrize("form", ["csv", "pages"])
@pytest.mark.parametrize(("default", "rewards"), [(None, [10, 3]), (0, [10, 0, 3])])
def test_allotters_own_log_gives_each_decision_once_with_its_last_reward(form, default, rewards):
    names = ["cursor", "customer_type", "event", "decision_id", "product", "reward"]
    rows = [(f"{9 + n}-0", "new", *event) for n, event in enumerate(EVENTS)]
    text = "\n".join(",".join(str(cell or "") for cell in row) for row in [names, *rows])
    if form == "pages":
        entries = [dict(zip(names, row, strict=True)) for row in rows]
        text = "".join(
            json.dumps({"entries": e, "next": "1-0"}) for e in (entries[:5], entries[3:])
        )
    assert [row[2] for row in read(text, feedback={"default_reward": default})] == rewards
