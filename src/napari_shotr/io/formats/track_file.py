"""Telling from the start of a file what it is."""

import os
from pathlib import Path

from napari_shotr.errors import ShotrError
from napari_shotr.io.formats.table.sheet import Kind, best_sheet, table_kind
from napari_shotr.io.formats.table.sources import is_workbook, open_sheets
from napari_shotr.io.formats.xml_stream import first_tags
from napari_shotr.io.text import head_of

# ImageJ saves tab-separated text as .xls.
SUFFIXES = (".xml", ".csv", ".tsv", ".txt", ".xlsx", ".xls")


def kind_of(path: str | os.PathLike[str]) -> Kind | None:
    """``None`` for a file that we cannot read at all."""
    try:
        file = Path(path)
        if file.suffix.lower() not in SUFFIXES or not file.is_file():
            return None
        return xml_kind(file) or table_kind(best_sheet(open_sheets(file, {})))
    except (OSError, ValueError, TypeError):
        return None


def xml_kind(path: Path) -> Kind | None:
    """``None`` if the file is not XML. Refuses XML that holds something else than tracks."""
    if is_workbook(path):
        return None
    head = head_of(path)
    if not head.lstrip().startswith("<"):
        return None
    root, *inner = first_tags(head) or [""]
    if root == "TrackMate":
        return Kind.TRACKMATE_XML
    if (root == "Tracks" and inner[:1] in ([], ["particle"])) or (
        root == "root" and {"TrackContestISBI2012", "trackfile"} & set(inner)
    ):
        return Kind.PARTICLE_XML
    what = f"XML that starts with <{root[:40]}>" if root else "truncated or damaged XML"
    raise ShotrError(
        f"{path.name} is {what}, not a file of tracks. Open the XML file that TrackMate saved."
    )
