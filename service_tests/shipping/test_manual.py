"""The links of the manual."""

import re
from urllib.parse import unquote

from markdown_it import MarkdownIt

from service_tests.support.checkout import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def tokens(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def anchors(page):
    """As GitHub makes them from the headings."""
    found = tokens(page)
    titles = [found[k + 1].content for k, each in enumerate(found) if each.type == "heading_open"]
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def links(page):
    inline = [child for token in tokens(page) for child in token.children or ()]
    targets = [each.attrs.get("href") or each.attrs.get("src") for each in inline]
    return [unquote(each) for each in targets if each and not re.match(r"\w+:", each)]


def resolves(page, link):
    path, _, anchor = link.partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or anchor in anchors(target))


def test_relative_links_lead_to_a_file_and_a_heading():
    every = [(page, link) for page in PAGES for link in links(page)]
    assert every
    assert [f"{page.name}: {link}" for page, link in every if not resolves(page, link)] == []
