"""The docs' `sh` and `python` blocks run as printed, and their links lead somewhere."""

import re
import sys
import tomllib
from pathlib import Path

import pytest
import yaml
from helpers import OPTIONS, ROOT, execute

from swme_petsc import __version__
from swme_petsc.case.options.run_options import Options
from swme_petsc.cli import main
from swme_petsc.reading.text.declare import options_of

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page):
    return re.findall(r"^```(sh|python)\n(.*?)^```", page.read_text(), re.M | re.S)


@pytest.mark.parametrize("page", list(filter(blocks, PAGES)), ids=lambda page: page.stem)
def test_commands_and_snippets(page):
    assert main(["examples"]) == 0
    for language, source in blocks(page):
        source = source.replace("scripts/run", str(ROOT / "scripts/run")).replace("scripts/test", "true")
        execute(["bash", "-ec", source] if language == "sh" else [sys.executable, "-c", source])


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#:]+)#?([^)]*)\)", page.read_text()):
        assert (page.parent / target).exists()
        assert not anchor or f"#-{anchor}\n" in (page.parent / target).read_text().lower().replace(" ", "-")


def test_the_notebook_runs():
    assert main(["examples"]) == 0
    execute(["jupyter", "execute", "options/first_steps.ipynb"])


def test_the_conda_environment_and_the_citation_follow_the_package():
    needed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    listed = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert set(needed) <= {name.replace("matplotlib-base", "matplotlib") for name in listed}
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == __version__


def test_the_options_page_is_current():
    assert (
        execute([sys.executable, ROOT / "scripts/options_page"]).stdout
        == (ROOT / "docs/options.md").read_text()
    )


def test_the_law_in_the_docs_is_the_shipped_one():
    assert blocks(ROOT / "docs/friction_laws.md")[0][1] in (OPTIONS / "herschel_bulkley.py").read_text()


def test_every_option_says_what_holds_without_it():
    assert [name for name, option in options_of(Options).items() if not option.default_text] == []


def test_the_site_searches_offline_and_keeps_its_signs(browser):
    execute(["mkdocs", "build", "--quiet", "-f", ROOT / "mkdocs.yml", "-d", Path("site").absolute()])
    page = browser.new_context(offline=True, viewport=dict(width=1300, height=900)).new_page()
    page.goto(Path("site/options.html").absolute().as_uri())
    assert not page.locator("article em").count() and "-in_plane_snes_*" in page.inner_text("article")
    page.locator("[data-md-component=search-query]").press_sequentially("-bed_mu")
    found = page.locator("a.md-search-result__link[href*='#-bed_mu']")
    assert options_of(Options)["bed_mu"].help[:20] in found.text_content()
