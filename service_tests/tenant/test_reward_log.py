import pytest

from allotter.errors import Invalid
from allotter.tenant.reward_log import Columns, read_log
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
