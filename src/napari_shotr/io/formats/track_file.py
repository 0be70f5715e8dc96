"""A file that may hold tracks, of which only the start has been looked at."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from napari_shotr.io.formats.table.sheet import Kind, Sheet, best_sheet, table_kind
from napari_shotr.io.formats.table.sources import is_workbook, open_sheets
from napari_shotr.io.formats.xml_stream import first_tags
from napari_shotr.io.text import head_of


@dataclass(frozen=True)
class TrackFile:
    path: Path
    columns: Mapping[str, str] = field(default_factory=dict)
    """The headers that the user named, by role."""

    @cached_property
    def tags(self) -> list[str]:
        """The first elements of XML: one blank if it is too damaged, and none if it is no XML."""
        head = "" if is_workbook(self.path) else head_of(self.path)
        return (first_tags(head) or [""]) if head.lstrip().startswith("<") else []

    @cached_property
    def sheets(self) -> list[Sheet]:
        return open_sheets(self.path, self.columns)

    @cached_property
    def sheet(self) -> Sheet:
        return best_sheet(self.sheets)

    @cached_property
    def kind(self) -> Kind | None:
        """Of table. ``None`` for XML."""
        return None if self.tags else table_kind(self.sheet)
