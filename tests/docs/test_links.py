import re
from itertools import pairwise
from urllib.parse import unquote, urlsplit

import pytest
from support.manual import NOTEBOOKS, PAGES, page_name, tokens


def relative_links(page):
    inline = [child for token in tokens(page) for child in token.children or ()]
    targets = [
        urlsplit(target) for child in inline if (target := child.attrGet("href") or child.attrGet("src"))
    ]
    return [target for target in targets if not target.scheme]


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = [text.content for token, text in pairwise(tokens(page)) if token.type == "heading_open"]
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES + NOTEBOOKS, ids=page_name)
def test_relative_links_lead_somewhere(page):
    broken = []
    for link in relative_links(page):
        target = page.parent / unquote(link.path) if link.path else page
        if not target.exists() or (link.fragment and link.fragment not in anchors(target)):
            broken.append(link.geturl())
    assert not broken
