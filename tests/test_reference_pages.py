"""The generated references are fresh, and the docstrings behind them are whole."""

import doctest
import inspect
import re
import runpy

import pytest
from helpers import ROOT

SCRIPT = runpy.run_path(str(ROOT / "docs/reference_pages.py"))
PUBLIC = {name: item for *_, items in SCRIPT["public_api"]() for name, item in items.items()}


def listed(item, title):
    """The names that a section of a docstring describes."""
    section = inspect.getdoc(item).partition(f"\n{title}:\n")[2].partition("\n\n")[0]
    return {
        name for names in re.findall(r"(?m)^ {4}(\w[\w, ]*)", section) for name in names.split(", ")
    }


def test_the_pages_are_fresh():
    for path, text in SCRIPT["pages"]().items():
        assert path.read_text("utf-8") == text, "run `python docs/reference_pages.py`"


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_name_has_an_example(name):
    """pytest runs each as a doctest, and again from the page, without its module's names."""
    assert doctest.DocTestParser().get_examples(PUBLIC[name].__doc__)


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_lists_what_there_is(name):
    item = PUBLIC[name]
    if inspect.isclass(item):
        present = {*dir(item), *getattr(item, "__dataclass_fields__", ())}
        assert listed(item, "Attributes") | listed(item, "Methods") <= present
    else:
        described = PUBLIC["audit"] if name == "assert_block_encoding" else item
        assert listed(described, "Args") == set(inspect.signature(item).parameters)
