"""The docs' `sh` and `python` blocks run as printed, and their links lead somewhere."""

import re
import sys
from pathlib import Path

import pytest
from helpers import OPTIONS, ROOT, execute

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(), re.M | re.S)


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.stem)
def test_commands_and_snippets(page):
    Path("options").symlink_to(OPTIONS)
    for language, source in blocks(page):
        source = source.replace("scripts/run", str(ROOT / "scripts/run")).replace("scripts/test", "true")
        execute(["bash", "-ec", source] if language == "sh" else [sys.executable, "-c", source])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#:]+)#?([^)]*)\)", page.read_text()):
        assert (page.parent / target).exists()
        assert not anchor or f"#-{anchor}\n" in (page.parent / target).read_text().lower().replace(" ", "-")


def test_the_options_page_is_current():
    assert (
        execute([sys.executable, ROOT / "scripts/options_page"]).stdout
        == (ROOT / "docs/options.md").read_text()
    )


def test_the_law_in_the_docs_is_the_shipped_one():
    assert blocks(ROOT / "docs/friction_laws.md")[0][1] in (OPTIONS / "herschel_bulkley.py").read_text()
