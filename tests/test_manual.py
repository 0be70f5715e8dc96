"""The manual's examples run, its links lead somewhere, and it leaves nothing public out."""

import re
import shlex
from pathlib import Path

import pytest

import napari_shotr
from docs.scripts import generated
from napari_shotr import core
from napari_shotr.cli import main
from napari_shotr.figures.conditions import Conditions
from tests import scene
from tests.experiments import write_experiment

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

DOCS = Path(__file__).parents[1] / "docs"
PAGES = {page: page.read_text("utf-8") for page in (DOCS.parent / "README.md", *DOCS.glob("*.md"))}
EXAMPLE = re.compile(r"(?ms)^```python\n(.*?)^```|^(shotr [^\n]*)|`(shotr [^`]* -o [^`]*)` \|")
WITH_EXAMPLES = sorted(page for page, text in PAGES.items() if EXAMPLE.search(text))


@pytest.fixture
def files_of_the_examples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Dozens of these would take most of the time, and they have tests of their own.
    monkeypatch.setattr(Conditions, "svg", lambda self, measure, differences: b"")
    scene.write_movie(tmp_path)
    for name in ("cells.xml", "red.xml", "green.xml"):
        scene.write_xml(tmp_path, name=name)
    spots = napari_shotr.analyze(napari_shotr.read_tracks("cells.xml")).spots
    plain = spots[["track_id", "frame", "x", "y"]]
    plain.to_csv("pixels.csv", index=False)
    plain.to_csv("zellen.csv", index=False, header=["Zelle", "Bild", "Ost", "Nord"])
    old_headers = ["TRACK_ID", "FRAME", "POSITION_X", "POSITION_Y", "POSITION_T"]
    plain.assign(t=spots.t).to_csv(
        "Spots in tracks statistics.csv", index=False, header=old_headers
    )
    Path("axon.csv").write_text("x,y\n1,2\n10,3\n20,10\n", "utf-8")
    write_experiment(tmp_path / "experiment")


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_examples_run(page, files_of_the_examples):
    for script, *command in EXAMPLE.findall(PAGES[page]):
        if script:
            exec(script, {})
        else:
            words = shlex.split("".join(command))[1:]
            assert main(words) == 0, command
            assert "-o" not in words or Path(words[words.index("-o") + 1]).exists()


def test_every_command_has_an_example():
    commands = {
        each.split()[1] for text in PAGES.values() for _, each, _ in EXAMPLE.findall(text) if each
    }
    assert commands == {"analyze", "pair", "figure", "validate", "demo"}


def test_links_lead_somewhere():
    """The site's build checks its own pages too, but not the README."""
    links = [
        (page, link)
        for page, text in PAGES.items()
        for link in re.findall(r'(?:\]\(|src=")(?!http)([^)"]+)', text)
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


def test_every_column_has_a_meaning_and_every_public_name_an_entry():
    assert "copied from the input" not in PAGES[DOCS / "columns.md"]
    public = {
        f"{module.__name__}.{name}" for module in (napari_shotr, core) for name in module.__all__
    }
    entries = set(re.findall(r"(?m)^::: (\S+)", PAGES[DOCS / "python.md"]))
    assert entries == public - {"napari_shotr.__version__"}
