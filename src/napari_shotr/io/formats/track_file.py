"""A file that may hold tracks, of which only the start has been looked at."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from napari_shotr.io.formats import not_tracks
from napari_shotr.io.formats.table.sheet import Kind, Sheet, best_sheet, table_kind
from napari_shotr.io.formats.table.sources import is_workbook, open_sheets
from napari_shotr.io.formats.table.wide import stacked
from napari_shotr.io.formats.xml_stream import first_tags
from napari_shotr.io.text import head_of


@dataclass(frozen=True)
class Part:
    """One movie of a file that holds several."""

    sheet: str = ""
    cells: tuple[tuple[str, str], ...] = ()
    """By header, what its rows read."""
    condition: str = ""
    """This and the replicate are what the table itself says."""
    replicate: str = ""

    @property
    def name(self) -> str:
        return "/".join([self.sheet] * bool(self.sheet) + [text for _, text in self.cells])


@dataclass(frozen=True)
class TrackFile:
    path: Path
    columns: Mapping[str, str] = field(default_factory=dict)
    """The headers that the user named, by role."""
    features: tuple[str, ...] = ()
    """Those to read, of the names that reading it offers."""
    part: Part | None = None

    @cached_property
    def head(self) -> str:
        """Empty for a folder or a workbook. Refuses what is known to hold no tracks."""
        not_tracks.refuse_by_name(self.path)
        if self.path.is_dir():
            return ""
        if is_workbook(self.path):
            not_tracks.refuse_archive(self.path)
            return ""
        head = head_of(self.path)
        not_tracks.refuse_text(self.path, head)
        return head.lstrip()

    @cached_property
    def tags(self) -> list[str]:
        """The first elements of XML: one blank if it is too damaged, and none if it is no XML."""
        return (first_tags(self.head) or [""]) if self.head.startswith("<") else []

    @cached_property
    def sheets(self) -> list[Sheet]:
        return [stacked(each, self.columns) for each in open_sheets(self.path, self.columns)]

    @cached_property
    def sheet(self) -> Sheet:
        return best_sheet(self.sheets)

    @cached_property
    def kind(self) -> Kind | None:
        """Of table. ``None`` for XML and for a folder."""
        return None if self.tags or self.path.is_dir() else table_kind(self.sheet)
