"""What importing loads, and that all that is public has a docstring."""

import inspect
import re
import subprocess
import sys
from pathlib import Path

import pytest

import napari_shotr
from napari_shotr import core

DOCS = Path(__file__).parents[1] / "docs"


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import napari_shotr.core", "pandas scipy napari qtpy"),
        ("from napari_shotr.viewer.plugin import get_reader; get_reader('a.csv')", "pandas scipy"),
    ],
)
def test_heavy_libraries_are_not_loaded(code, absent):
    script = f"import sys; {code}; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert not set(loaded.stdout.split()) & set(absent.split())


@pytest.mark.parametrize("module", [napari_shotr, core])
def test_all_that_is_public_has_a_full_docstring(module):
    things = [getattr(module, name) for name in module.__all__ if name != "__version__"]
    for owner in list(filter(inspect.isclass, things)):
        methods = vars(owner).items()
        things += [each for name, each in methods if inspect.isfunction(each) and name[0] != "_"]
    for thing in things:
        parts = {"Examples", "Parameters"}
        if inspect.isfunction(thing):
            takes = set(inspect.signature(thing).parameters) - {"self"}
            parts = {"Examples", "Returns", *["Parameters"] * bool(takes)}
            assert all(name in thing.__doc__ for name in takes), thing
        assert parts <= set(re.findall(r"(\w+)\n *---", thing.__doc__)), thing


def test_the_version_is_the_one_cited():
    assert f"version: {napari_shotr.__version__}" in (DOCS.parent / "CITATION.cff").read_text(
        "utf-8"
    )
