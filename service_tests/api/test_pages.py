"""/dashboard and /docs in a real browser, on a service with access control."""

import random
import re
import threading
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from service_tests.support.browser import Visit, chromium
from service_tests.support.server import Server, wait_for
from service_tests.support.shop import Shop, ok, problem
from service_tests.support.shopping import assign_many, reward_many, through
from service_tests.support.watching import fares, wall_clock

pytestmark = pytest.mark.slow

ADMIN = "the-admin-key-of-this-test"
HOSTILE = "<img src=x onerror=alert(1)>"
NAMES = {
    "resources": {f"{HOSTILE} budget": {"capacity": 900.5}, "__proto__": {"capacity": 90_000}},
    "products": {HOSTILE: {"uses": {f"{HOSTILE} budget": 2.25}}, "van": {"uses": {"__proto__": 1}}},
    "customer_types": {"</td><script>x": {}, "loyal": {"products": [HOSTILE]}},
}


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Server(tmp_path_factory.mktemp("pages"), admin_key=ADMIN) as running:
        yield running


@pytest.fixture
def visit(browser, service):
    opened = Visit(browser, service.url, viewport={"width": 1360, "height": 900})
    yield opened
    opened.context.close()
    assert opened.outside_requests() == []


def sign_in(page, key, tenant=None):
    page.goto(f"/dashboard?tenant={tenant}" if tenant else "/dashboard")
    page.get_by_label("Key").fill(key)
    page.keyboard.press("Enter")


def read_key(shop):
    return ok(shop.http.post(f"{shop.path}/keys", json={"role": "read"}))


@contextmanager
def traffic(service, shop):
    done, world, kinds = threading.Event(), random.Random(1), list(shop.document["customer_types"])

    def trade():
        with service.client() as http:
            mine = through(http, shop)
            while not done.wait(0.1):
                made = assign_many(
                    mine, [{"customer_type": world.choice(kinds)} for _ in range(10)]
                )
                reward_many(mine, made[1:], lambda product: len(product) + world.gauss(0, 3))

    thread = threading.Thread(target=trade)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


def assert_shows(text, figure):
    """The text is the figure, rounded to the digits that it has."""
    number = text.replace(",", "").replace("−", "-").lstrip("<>")
    scale = 100 if number.endswith("%") else 1
    slack = (1 if text[0] in "<>" else 0.5) * 10 ** -len(number.partition(".")[2])
    assert float(number.removesuffix("%")) == pytest.approx(figure * scale, abs=slack * 1.001)


def test_under_traffic_a_read_key_sees_the_figures_of_state_and_names_as_text(service, visit):
    shop, page = Shop(service.http, horizon={"arrivals": 9000}, **NAMES), visit.page
    key = read_key(shop)["key"]
    arrivals = page.locator("[data-slot=arrivals]")
    with traffic(service, shop):
        sign_in(page, key)
        expect(arrivals).to_have_text(re.compile(r"\d\d"))
        expect(arrivals).not_to_have_text(arrivals.inner_text())
    state = shop.state("model")
    expect(page.locator("[data-slot=feedback]")).to_have_text(f"{state['totals']['feedback']:,}")
    expect(arrivals).to_have_text(f"{state['totals']['arrivals']:,}")

    def text(selector, within=page):
        return within.locator(selector).inner_text()

    totals = state["totals"]
    assert_shows(text("[data-slot=percent]"), state["horizon"]["progress"])
    assert_shows(text("[data-slot=reward]"), totals["reward"])
    assert_shows(text("[data-slot=projected]"), state["projected_reward"])
    assert_shows(text("[data-outcome=assigned] b"), totals["assigned"])
    assert_shows(text("[data-outcome=refused] b"), totals["refused"])
    cards = {text("h3", card): card for card in page.locator(".resource").all()}
    assert cards.keys() == state["resources"].keys()
    for name, resource in state["resources"].items():
        assert_shows(text(".left", cards[name]), resource["remaining"])
        assert_shows(text(".capacity", cards[name]), resource["capacity"])
        assert_shows(text(".worth", cards[name]), resource["shadow_price"])
        assert (text(".binding", cards[name]) == "Binding") == resource["binding"]

    products = page.locator(".map thead th").all_inner_texts()
    assert products == [HOSTILE, "van", "Refused"]
    rows = {text("th", row): row for row in page.locator(".map tbody tr").all()}
    assert rows.keys() == state["model"].keys()
    for kind, model in state["model"].items():
        cells = dict(zip(products, rows[kind].locator("td").all(), strict=True))
        for product, pair in model["products"].items():
            estimate, margin = text("small", cells[product]).split(" ± ")
            assert_shows(estimate, pair["estimate"])
            assert_shows(margin, pair["margin"])
            assert_shows(text("b", cells[product]), pair["probability"])
        given = sum(pair["probability"] for pair in model["products"].values())
        assert_shows(text("b", cells["Refused"]), 1 - given)

    rows["loyal"].locator("td").first.hover()
    expect(page.locator("#tip")).to_contain_text(f"loyal → {HOSTILE}")
    assert page.locator("main img, main script, #tip img").count() == 0
    assert visit.errors == []
    assert not any(key in url for url in [page.url, *visit.requests])

    line = page.locator(".reward .actual").get_attribute("d")
    assert line.count("L") == len(shop.state("history")["history"]["progress"]) - 1
    page.reload()
    expect(page.locator(".reward .actual")).to_have_attribute("d", line)


def test_warnings_and_a_quiet_tenant_are_explained_and_the_picker_moves_between_them(
    service, visit
):
    page, warned = visit.page, Shop(service.http, customer_types={"new": {}})
    waiting = fares(service.http, horizon=wall_clock(-5000, 1000))
    assign_many(warned, 250)
    sign_in(page, ADMIN, warned.name)
    [warning] = warned.state()["warnings"]
    expect(page.locator("#board .notice")).to_contain_text(warning["message"])
    page.get_by_label("Tenant").select_option(waiting.name)
    expect(page.locator("#board .notice")).to_contain_text("Not started")
    assert page.url.endswith(f"?tenant={waiting.name}")
    page.go_back()
    expect(page.locator("#board h1")).to_have_text(warned.name)
    assert visit.errors == []


def test_the_list_of_tenants_puts_those_that_need_attention_first(browser, tmp_path):
    with Server(tmp_path) as service:
        fine, silent = sorted((Shop(service.http) for _ in range(2)), key=lambda shop: shop.name)
        silent.update(customer_types={"new": {}})
        assign_many(silent, 250)
        visit = Visit(browser, service.url, viewport={"width": 360, "height": 700})
        page = visit.page
        page.goto("/dashboard")
        expect(page.locator("#overview tbody th")).to_have_text([silent.name, fine.name])
        expect(page.locator("#overview td.words")).to_have_text(["Feedback stopped", "Fine"])
        expect(page.locator("#overview")).to_contain_text("1 of 2 needs attention")
        assert visit.clipped() == []
        page.get_by_role("link", name=fine.name).click()
        expect(page.locator("#board h1")).to_have_text(fine.name)
        visit.context.close()
    assert visit.errors == []


def test_old_figures_are_marked_stale_until_the_service_answers_again(service, visit):
    page, shop = visit.page, fares(service.http)
    sign_in(page, ADMIN, shop.name)
    expect(page.locator("#status")).to_have_text("Live")
    visit.context.set_offline(True)
    expect(page.locator("#stale")).to_contain_text("The service does not answer")
    expect(page.locator("#status")).to_have_text("Stale")
    expect(page.locator(".resource")).to_have_count(2)
    visit.context.set_offline(False)
    expect(page.locator("#stale")).to_be_hidden()
    ok(service.http.delete(shop.path))
    expect(page.locator("#message h1")).to_have_text("No such tenant")


def test_a_key_opens_only_its_tenant_and_is_dropped_when_revoked(service, visit):
    page, shop = visit.page, Shop(service.http)
    key = read_key(shop)
    sign_in(page, key["key"], "another")
    expect(page.locator("#message h1")).to_have_text("Not allowed")
    page.get_by_label("Tenant").select_option(shop.name)
    expect(page.locator("#board h1")).to_have_text(shop.name)
    ok(service.http.delete(f"{shop.path}/keys/{key['id']}"))
    expect(page.locator("#sign-in")).to_contain_text("revoked")
    assert page.locator("#board *").count() == page.evaluate("sessionStorage.length") == 0


def test_a_large_tenant_is_paged_fits_a_phone_and_is_read_by_keyboard(service, visit):
    page = visit.page
    shop = Shop(
        service.http,
        resources={f"stock {k}": {"capacity": 9} for k in range(21)},
        products={f"offer {j}": {"uses": {f"stock {j % 21}": 1}} for j in range(100)},
        customer_types={f"segment {i}": {} for i in range(51)},
    )
    page.set_viewport_size({"width": 360, "height": 700})
    sign_in(page, ADMIN, shop.name)
    expect(page.locator(".map tbody td")).to_have_count(50 * 16)
    assert visit.clipped() == []
    page.locator(".map [tabindex]").focus()
    for key in ("ArrowDown", "ArrowRight", "ArrowRight"):
        page.keyboard.press(key)
    expect(page.locator("#tip b")).to_have_text("segment 1 → offer 2")
    expect(page.locator(".intervals h3 b")).to_have_text("segment 1")
    page.locator("[aria-label='Next customer types']").press("Enter")
    expect(page.locator(".map tbody th")).to_have_text(["segment 50"])
    page.locator("[aria-label='Find resources']").fill("stock 20")
    expect(page.locator(".resource h3")).to_have_text(["stock 20"])
    assert visit.errors == []


def on_a_phone(visit, shop):
    visit.page.set_viewport_size({"width": 360, "height": 700})
    sign_in(visit.page, ADMIN, shop.name)
    expect(visit.page.locator("#board h1")).to_have_text(shop.name)
    assert (visit.clipped(), visit.errors) == ([], [])
    return visit.page


def test_the_gain_leads_and_context_fields_stay_text(service, visit):
    shop = Shop(service.http, horizon={"arrivals": 9000}, holdout={"share": 0.5, "product": None})
    world = random.Random(1)
    for _ in range(6):
        requests = [
            {"customer_type": kind, "context": {HOSTILE: world.random(), "__proto__": "a"}}
            for kind in ("new", "loyal") * 50
        ]
        made = assign_many(shop, requests)
        reward_many(shop, made, lambda _: world.gauss(5, 1))
    wait_for(lambda: shop.assign() and shop.state().get("context", {}).get("fields"))
    page, total = on_a_phone(visit, shop), shop.state()["lift"]["total"]
    expect(page.locator("[data-slot=verdict]")).to_have_text("Ahead of the baseline")
    assert_shows(page.locator("[data-slot=gain]").inner_text(), total["estimate"])
    low, high = page.locator("[data-slot=interval]").inner_text().split(": ")[1].split(" to ")
    assert_shows(low, total["low"])
    assert_shows(high, total["high"])
    expect(page.locator("[data-slot=baseline]")).to_have_text("Holdout (50%): nothing")
    expect(page.locator("[data-slot=delay]")).to_contain_text("arrivals")
    expect(page.locator(".horizon")).to_contain_text(re.compile(r"last call: \d"))
    assert HOSTILE in page.locator(".context tbody th").all_inner_texts()
    assert page.locator("main img").count() == 0


def test_shadow_mode_shows_where_the_policy_would_differ(service, visit):
    shop = fares(service.http, seats=5000, holdout={"share": 1, "product": None})
    assign_many(shop, [{"customer_type": "flex"}] * 20)
    page = on_a_phone(visit, shop)
    cells = page.locator(".shadow tbody :is(th, td)")
    expect(cells).to_have_text(["(refused)", "seat", "20", "100%"])
    expect(page.locator(".shadow")).to_contain_text("by the model alone+200")
    expect(page.locator(".gain")).to_be_hidden()


def test_spending_that_is_far_ahead_of_pace_is_not_said_to_last(service, visit):
    shop = fares(service.http, resources={"seats": {"capacity": 999}, "meals": {"capacity": 9999}})
    assign_many(shop, 300)
    shop.update(resources={"seats": {"capacity": 313}, "meals": {"capacity": 9999}})
    card = on_a_phone(visit, shop).locator(".resource").first
    expect(card.locator(".pace")).to_have_text("96% used, 66 points ahead of pace")
    expect(card.locator(".outlook")).to_have_text("Far ahead of pace")


def test_an_account_without_an_end_shows_each_resource_over_its_own_window(service, visit):
    resources = {
        "later": {"capacity": 9, "starts_at": "2027-04-01T00:00Z", "ends_at": "2027-04-09T00:00Z"},
        "daily": {"capacity": 40, "minimum": 10, "refill": "daily"},
        "clicks": {"capacity": 900, "refill": "monthly", "charged": "later"},
    }
    shop = Shop(
        service.http,
        horizon={"starts_at": "2027-03-01T00:00Z", "clock": "caller"},
        resources=resources,
        products={name: {"uses": {name: 1}} for name in resources},
        customer_types={"new": {"known_rewards": {"later": 1, "daily": 2, "clicks": 1}}},
    )
    hours = [f"2027-03-{1 + hour // 24:02}T{hour % 24:02}:00Z" for hour in range(61)]
    assign_many(shop, [{"at": at} for at in hours for _ in range(3)])
    page = on_a_phone(visit, shop)
    expect(page.locator("[data-slot=percent]")).to_have_text("No end")
    cards = {each.locator("h3").inner_text(): each for each in page.locator(".resource").all()}
    assert list(cards)[-1] == "later"
    expect(cards["later"].locator(".outlook")).to_contain_text("Starts")
    expect(cards["daily"]).to_contain_text("Minimum 10, heading for")
    expect(cards["clicks"]).to_contain_text("still to be charged")
    line = cards["daily"].locator(".burn .actual").get_attribute("d")
    across = [float(x) for x in re.findall(r"[ML]([-\d.]+),", line)]
    assert across == sorted(across)
    assert (across[0] >= 0, across[-1]) == (True, 500)  # It is noon.
    assert not re.search("NaN|undefined|null|Invalid", page.locator("#board").inner_text())


def test_an_open_service_asks_for_no_key_and_the_theme_is_remembered(browser, server):
    shop, visit = Shop(server.http), Visit(browser, server.url, color_scheme="dark")
    page = visit.page
    page.goto(f"/dashboard/?tenant={shop.name}")
    expect(page.locator("#board .notice")).to_contain_text("No customers yet")
    expect(page.locator("html")).to_have_css("color-scheme", "dark")
    page.get_by_label("Switch to the light theme").click()
    page.reload()
    expect(page.locator("html")).to_have_css("color-scheme", "light")
    visit.context.close()
    assert visit.errors == []


def test_the_api_reference_works_offline(visit):
    visit.page.goto("/docs")
    expect(visit.page.locator(".opblock-summary-path[data-path='/assign']")).to_be_visible()
    assert visit.errors == []


def test_the_page_is_public_confined_and_revalidated(service):
    with service.client("no key") as http:
        page = http.get("/dashboard").raise_for_status()
        assert "default-src 'none'" in page.headers["content-security-policy"]
        assert "unsafe" not in page.headers["content-security-policy"]
        again = http.get("/dashboard", headers={"If-None-Match": page.headers["etag"]})
        assert again.status_code == 304
        for name in ("..%2Fapp.py", "%2E%2E", "nothing.js"):
            problem(http.get(f"/dashboard/{name}"), 404)
