"""What importing loads, and that the reference describes all that is public."""

import inspect
import re
import subprocess
import sys
from dataclasses import fields
from pathlib import Path

import pytest

import napari_shotr
from docs.scripts import generated
from napari_shotr import core
from napari_shotr.simulation import helices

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


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_docs_name_every_function_setting_and_column():
    text = " ".join(page.read_text("utf-8") for page in DOCS.glob("*.md"))
    documented = set(
        re.findall(r"\w+", " ".join(re.findall(r"`([^`]+)`", text.replace("```", ""))))
    )
    result = napari_shotr.analyze(helices().channels[0].tracks, denoise=True, direction="+x")
    names = {*napari_shotr.__all__, *(field.name for field in fields(napari_shotr.Settings))}
    names |= {name for name in dir(result) if not name.startswith("_")}
    assert not (names | {*result.spots, *result.samples, *result.tracks}) - documented


def test_links_in_the_docs_lead_somewhere():
    pages = [DOCS.parent / "README.md", *DOCS.glob("*.md")]
    links = [
        (page, link)
        for page in pages
        for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text("utf-8"))
    ]
    assert len(links) > 20
    for page, link in links:
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        assert target.exists(), (page.name, link)
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", t).lower().replace(" ", "-") for t in titles
            ], link


def test_generated_files_are_up_to_date():
    for path, text in generated.up_to_date().items():
        assert path.read_text("utf-8") == text, "Run python -m docs.scripts.generated"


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
