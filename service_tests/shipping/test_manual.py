import json
import re
import shutil
import subprocess
from urllib.parse import unquote

import pytest
from markdown_it import MarkdownIt

from service_tests.support.checkout import ROOT
from service_tests.support.server import Server, clean_environment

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


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_readmes_curl_calls_work_as_printed(tmp_path):
    blocks = [each.content for each in tokens(PAGES[0]) if each.info == "sh"]
    calls = next(block for block in blocks if "curl" in block)
    assert len(re.findall(r"(localhost|127\.0\.0\.1):8000", calls)) == calls.count("curl ")
    with Server(tmp_path) as server:
        printed = subprocess.run(
            ["sh", "-ec", calls.replace(":8000", f":{server.port}")],
            env=clean_environment(no_proxy="*"),
            capture_output=True,
            text=True,
            check=True,
        ).stdout

    answers = []
    while printed := printed.lstrip():
        answer, end = json.JSONDecoder().raw_decode(printed)
        answers.append(answer)
        printed = printed[end:]
    tenant, decision, receipt, state = answers
    assert decision["product"] in tenant["products"]
    assert receipt == {"status": "recorded"}
    assert state["totals"]["reward"] == float(re.search(r'"reward": ([\d.]+)', calls)[1])
    used = {name: each["used"] for name, each in state["resources"].items() if each["used"]}
    assert used == tenant["products"][decision["product"]]["uses"]
