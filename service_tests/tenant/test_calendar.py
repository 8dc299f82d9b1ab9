from datetime import datetime

import pytest

from allotter.errors import Invalid
from allotter.tenant.catalog import Catalog
from allotter.tenant.document import TenantDocument
from allotter.tenant.horizon import Horizon, iso
from allotter.tenant.validation import validated

BERLIN = {"starts_at": "2027-03-01T00:00", "timezone": "Europe/Berlin"}


def seconds(text):
    return datetime.fromisoformat(text).timestamp()


def account(resource, product=None, horizon=BERLIN, **more):
    products = {"ad": {"uses": {"budget": 1}, **(product or {})}}
    document = {"horizon": horizon, "resources": {"budget": {"capacity": 9, **resource}}}
    return Catalog(validated(TenantDocument, document | {"products": products} | more))


@pytest.mark.parametrize(
    ("refill", "now", "window"),
    [
        ("hourly", "2027-10-31T01:30Z", ("2027-10-31T01:00:00Z", "2027-10-31T02:00:00Z")),
        ("daily", "2027-03-28T12:00Z", ("2027-03-27T23:00:00Z", "2027-03-28T22:00:00Z")),
        ("daily", "2027-10-31T22:59Z", ("2027-10-30T22:00:00Z", "2027-10-31T23:00:00Z")),
        ("weekly", "2027-03-07T22:59Z", ("2027-02-28T23:00:00Z", "2027-03-07T23:00:00Z")),
        ("monthly", "2027-12-31T23:00Z", ("2027-12-31T23:00:00Z", "2028-01-31T23:00:00Z")),
    ],
)
def test_a_refill_follows_the_local_calendar(refill, now, window):
    found = account({"refill": refill}).calendar.window_at(0, seconds(now))
    assert tuple(map(iso, found)) == window


@pytest.mark.parametrize("refill", ["hourly", "daily", "weekly", "monthly"])
@pytest.mark.parametrize(
    "zone", ["Europe/Berlin", "Asia/Kathmandu", "America/Havana", "Australia/Lord_Howe"]
)
def test_a_years_windows_end_where_each_refills(zone, refill):
    calendar = account({"refill": refill}, horizon=BERLIN | {"timezone": zone}).calendar
    now, until = seconds("2027-03-02T10:20Z"), seconds("2028-03-02T10:20Z")
    ends = [calendar.window_at(0, now).ends]
    while ends[-1] < until:
        ends.append(calendar.window_at(0, ends[-1]).ends)
    windows = calendar.windows(0, now, until)
    assert windows[:, 1].tolist() == ends
    assert windows[:, 0].tolist() == [calendar.window_at(0, now).starts, *ends[:-1]]


def test_dates_cut_the_first_and_last_windows():
    dates = {"starts_at": "2027-03-08T12:00Z", "ends_at": "2027-03-10T06:00Z"}
    calendar = account({"refill": "daily", **dates}).calendar
    windows = calendar.windows(0, seconds("2027-03-01T00:00Z"), seconds("2028-01-01T00:00Z"))
    assert [(ends - starts) / 3600 for starts, ends in windows] == [11, 24, 7]
    assert not len(calendar.windows(0, seconds("2027-03-10T06:00Z"), seconds("2028-01-01T00:00Z")))
    open_at = [calendar.at(seconds(text)).open_resources[0] for text in dates.values()]
    assert open_at == [True, False]


def test_a_monthly_horizon_has_no_gaps_and_keeps_its_day():
    times = {"starts_at": "2027-01-31T00:00Z", "ends_at": "2027-02-28T00:00Z"}
    horizon = validated(Horizon, times | {"repeat": "monthly"})
    march = horizon.window_at(seconds("2027-03-30T00:00Z"))
    assert tuple(map(iso, march)) == ("2027-02-28T00:00:00Z", "2027-03-31T00:00:00Z")
    assert iso(horizon.next_start(march)) == "2027-03-31T00:00:00Z"


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        ({"resource": {}}, 'resources.budget: .* Give it a "refill" or an "ends_at"'),
        (
            {"resource": {"starts_at": "2027-04-02T00:00", "ends_at": "2027-04-01T00:00"}},
            "resources.budget.ends_at: must come after starts_at",
        ),
        ({"resource": {"refill": "daily", "minimum": 10}}, "minimum: is above the capacity of 9"),
        (
            {
                "resource": {"ends_at": "2027-04-01T00:00"},
                "product": {"starts_at": "2027-04-01T00:00"},
            },
            'products.ad: can never be given, since "budget" ends before the product starts',
        ),
        (
            {"resource": {"refill": "daily"}, "horizon": {"arrivals": 5}},
            "resources.budget.refill: needs a wall clock",
        ),
        (
            {"resource": {"refill": "daily"}, "policy": {"algorithm": "sep"}},
            "policy.algorithm: sep cannot plan .* Use re-sep",
        ),
        (
            {
                "resource": {"refill": "daily"},
                "frequency_caps": {"once": {"products": ["add"], "max": 1, "seconds": 1}},
            },
            'frequency_caps.once.products: no product named "add". Did you mean "ad"',
        ),
    ],
)
def test_a_contradiction_is_refused_with_its_mend(arguments, says):
    with pytest.raises(Invalid, match=says):
        account(**arguments)


def test_a_bare_name_is_an_empty_entry_and_types_may_be_left_out():
    document = {"horizon": {"arrivals": 5}, "products": {"ad": None}}
    assert Catalog(validated(TenantDocument, document)).types == ["default"]
    typed = validated(TenantDocument, document | {"customer_types": {"Urban": None}})
    assert typed.as_written()["customer_types"] == {"Urban": {}}
