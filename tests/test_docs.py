"""Every example prints what the manual says, and every link leads somewhere."""

import doctest
import inspect
import re

import pytest

import gpu_ssrd as ssrd
from tests.manual import BLOCK, PAGES, ROOT, mismatches, with_fresh_outputs

pytestmark = pytest.mark.filterwarnings("ignore::gpu_ssrd.ModelWarning")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_print_what_is_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = mismatches(page.read_text(encoding="utf-8"), with_fresh_outputs(page))
    assert not found, "If the change is meant, run `make outputs`."


def test_a_changed_number_or_word_is_found():
    assert not mismatches("1,234.5 bp in 0.1 s", "1,235.1 bp in 7.0 s")
    assert mismatches("1,234.5 bp", "1,237.0 bp")
    assert mismatches("0.0015 bp", "0.0019 bp")
    assert mismatches("1 bp", "1 %")


@pytest.mark.parametrize("name", sorted({*ssrd.__all__} - {"plots"}))
def test_each_public_name_has_an_example_that_holds(name, tmp_path, monkeypatch):
    """It goes on from the example of the package itself."""
    monkeypatch.chdir(tmp_path)
    own = inspect.getdoc(getattr(ssrd, name))
    assert ">>>" in own
    test = doctest.DocTestParser().get_doctest(f"{ssrd.__doc__}\n\n{own}", {}, name, None, 0)
    assert not doctest.DocTestRunner().run(test).failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    targets = re.findall(r"\]\((?!https?:)([^)#\s]+)", re.sub(r"`[^`]*`", "", prose))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_every_page_and_public_name_is_listed():
    readme, python = (
        page.read_text(encoding="utf-8") for page in (PAGES[0], ROOT / "docs/python.md")
    )
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []
    assert [name for name in ssrd.__all__ if f"`{name}`" not in python] == []
