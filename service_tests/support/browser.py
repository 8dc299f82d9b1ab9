"""Headless Chromium from PATH, and a page that records whatever it should not have done."""

import os
import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

PATIENCE = 60_000  # milliseconds
_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@contextmanager
def chromium():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("no browser: chromium is not on PATH. On Debian, apt-get install chromium.")
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        # Chromium's sandbox does not start as root.
        sandbox = os.geteuid() != 0
        browser = playwright.chromium.launch(
            executable_path=path, args=_QUIET, chromium_sandbox=sandbox
        )
        yield browser
        browser.close()


class Visit:
    """One tab on the service at `url`. `options` are Playwright's, for a browser context."""

    def __init__(self, browser, url, **options):
        self.url, self.errors, self.requests = url, [], []
        self.context = browser.new_context(base_url=url, **options)
        self.context.set_default_timeout(PATIENCE)
        self.context.on("request", lambda request: self.requests.append(request.url))
        self.page = page = self.context.new_page()
        page.on("console", lambda said: said.type == "error" and self.errors.append(said.text))
        page.on("pageerror", lambda error: self.errors.append(str(error)))

    def outside_requests(self):
        return [url for url in self.requests if not url.startswith((f"{self.url}/", "data:"))]

    def clipped(self):
        """The page itself and the boxes of tables, where they would have to scroll sideways."""
        return self.page.evaluate(
            """[...document.querySelectorAll("html, .card, .scroll, .map")]
                .filter((box) => box.scrollWidth > box.clientWidth + 1)
                .map((box) => `${box.tagName}.${box.className}`)"""
        )
