"""A service without a key, behind a real nginx that gives it a path prefix."""

import shutil
import socket
import subprocess

import httpx
import pytest

from benchmarks.faults.node import free_port
from service_tests.support.browser import chromium
from service_tests.support.server import wait_for
from service_tests.support.shop import DOCUMENT, ok, problem

ELSEWHERE = "203.0.113.7"  # reserved for documentation; only ever written in a header
CONFIGURATION = """
daemon off; master_process off; pid nginx.pid; events {{}}
http {{
  access_log off;
  client_body_temp_path body; proxy_temp_path proxy;
  fastcgi_temp_path fastcgi; uwsgi_temp_path uwsgi; scgi_temp_path scgi;
  server {{
    listen 127.0.0.1:{port};
    location /offers/ {{
      proxy_pass {upstream}/;
      proxy_set_header X-Forwarded-For $proxy_add_x_forwarded_for;
    }}
  }}
}}
"""


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@pytest.fixture(scope="module")
def proxied(server, tmp_path_factory):
    nginx = shutil.which("nginx") or shutil.which("/usr/sbin/nginx")
    if not nginx:
        pytest.skip("nginx is missing")
    folder, port = tmp_path_factory.mktemp("nginx"), free_port()
    (folder / "nginx.conf").write_text(CONFIGURATION.format(port=port, upstream=server.url))
    with (
        subprocess.Popen([nginx, "-p", folder, "-c", "nginx.conf", "-e", "stderr"]) as process,
        httpx.Client(base_url=f"http://127.0.0.1:{port}/offers/", trust_env=False) as client,
    ):
        try:
            wait_for(lambda: listens(port))
            yield client
        finally:
            process.terminate()


@pytest.mark.slow
def test_a_proxied_call_from_elsewhere_is_refused_and_one_from_this_machine_is_not(proxied):
    far = {"X-Forwarded-For": ELSEWHERE}
    refused = proxied.put("tenants/proxied", json=DOCUMENT, headers=far)
    assert "ALLOTTER_ADMIN_KEY" in problem(refused, 403)
    assert proxied.put("tenants/proxied", json=DOCUMENT).status_code == 201
    problem(proxied.delete("tenants/proxied", headers=far), 403)
    ok(proxied.delete("tenants/proxied"))


@pytest.mark.parametrize(
    ("name", "values", "status"),
    [
        ("X-Forwarded-For", [f"127.0.0.1, {ELSEWHERE}"], 403),
        ("X-Forwarded-For", [ELSEWHERE, "127.0.0.1"], 403),
        ("X-Forwarded-For", ["unknown"], 403),
        ("X-Forwarded-For", ["::1, ::ffff:127.0.0.1, 127.0.0.1:5000"], 200),
        ("X-Real-IP", [ELSEWHERE], 403),
        ("X-Forwarded-Host", ["shop.example"], 403),
        ("X-Forwarded-Host", ["localhost:8443"], 200),
        ("Forwarded", [f"for=127.0.0.1, proto=https;For={ELSEWHERE}"], 403),
        ("Forwarded", ["for=_hidden"], 403),
        ("Forwarded", ["for=127.0.0.1;host=shop.example"], 403),
        ("Forwarded", ['for="[::1]:4711";proto=https;host=localhost'], 200),
    ],
)
def test_every_hop_of_every_mark_must_be_loopback(http, name, values, status):
    assert http.get("/tenants", headers=[(name, each) for each in values]).status_code == status


def test_a_service_with_a_key_takes_forwarded_calls(replicas):
    ok(replicas.first.http.get("/tenants", headers={"X-Forwarded-For": ELSEWHERE}))


def test_a_start_without_a_key_says_what_a_proxy_would_expose(server, replicas):
    assert "proxy" in server.log().partition("worker started")[0]
    assert "proxy" not in replicas.first.log().partition("worker started")[0]


@pytest.mark.parametrize("path", ["healthz", "readyz", "metrics", "dashboard"])
def test_head_is_answered_as_get_is_but_without_the_body(http, path):
    head, get = http.head(path), http.get(path)
    assert (head.status_code, head.content) == (200, b"")
    assert head.headers["content-type"] == get.headers["content-type"]


@pytest.fixture
def page():
    with chromium() as browser:
        yield browser.new_page()


@pytest.mark.slow
def test_the_docs_page_loads_and_calls_the_service_under_the_prefix(proxied, page):
    page.goto(f"{proxied.base_url}docs")
    page.get_by_text("/healthz", exact=True).click()
    page.get_by_role("button", name="Try it out").click()
    with page.expect_response("**/healthz") as answer:
        page.get_by_role("button", name="Execute").click()
    assert (answer.value.url, answer.value.status) == (f"{proxied.base_url}healthz", 200)
