"""The manual holds: its walk-through runs, its links lead somewhere, its lists are whole."""

import re

from strikelister.errors import Reason
from tests.support import ROOT
from tests.support.market import rule_set

PAGES = [
    ROOT / "README.md",
    ROOT / "CONTRIBUTING.md",
    ROOT / "CHANGELOG.md",
    *sorted((ROOT / "docs").glob("*.md")),
]


def test_no_product_is_named_in_the_engine():
    names = {it for product in rule_set().products.values() for it in product.option_roots}
    words = "|".join([*names, *rule_set().products, "(?i:corn|wheat|cattle|feeder|soybean)"])
    files = list((ROOT / "strikelister/engine").glob("*.py"))
    assert files
    for file in files:
        assert not re.findall(rf"\b(?:{words})(?:[A-Z]\d+)?\b", file.read_text()), file


def test_every_link_leads_to_a_file_and_heading():
    links = [
        (page, target, anchor)
        for page in PAGES
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text())
    ]
    assert links
    for page, target, anchor in links:
        path = page.parent / target if target else page
        assert path.exists(), (page.name, target)
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text().lower(), re.M)
            slugs = [re.sub(r"[^\w\- ]", "", it).replace(" ", "-") for it in headings]
            assert anchor in slugs, (page.name, target, anchor)


def test_the_readme_lists_every_page():
    assert [
        it.name for it in PAGES[1:] if f"({it.relative_to(ROOT)})" not in PAGES[0].read_text()
    ] == []


def test_every_reason_is_explained():
    page = (ROOT / "docs/messages.md").read_text()
    assert [reason for reason in Reason if f"| `{reason}` |" not in page] == []
