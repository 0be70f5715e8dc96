"""What TrackMate's other files add to its table of spots: the track filter, and the names."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from napari_shotr.errors import ShotrError
from napari_shotr.io.formats import trackmate_xml
from napari_shotr.io.formats.table.cells import Cells
from napari_shotr.io.formats.table.columns import find_column
from napari_shotr.io.formats.table.sheet import Kind, table_kind
from napari_shotr.io.formats.table.sources import open_sheets
from napari_shotr.io.formats.track_file import TrackFile
from napari_shotr.io.ids import number_ids
from napari_shotr.notices import left_out, warning
from napari_shotr.tracks import Tracks, count_tracks, select_branches, with_extras, with_notices

_ALL_SPOTS = re.compile("all[ _-]?spots", re.IGNORECASE)
_ENDING = re.compile(r"[ _.-]*(all[ _-]?)?spots$", re.IGNORECASE)
# Old tables keep three decimals.
_SAME_SPOT = 2e-3


def xml_beside(table: Path) -> Path:
    return table.with_name(f"{_ENDING.sub('', table.stem)}.xml")


def without_hidden_tracks(tracks: Tracks, path: Path, has_loose_spots: bool) -> Tracks:
    """The all-spots table ignores the track filter, which only the XML records."""
    if not (has_loose_spots or _ALL_SPOTS.search(path.stem)):
        return tracks
    xml = xml_beside(path)
    with suppress(ShotrError, OSError):
        shown = trackmate_xml.read(TrackFile(xml)) if xml.is_file() else None
        if shown is not None and _is_part_of(shown, tracks):
            kept = select_branches(tracks, np.isin(tracks.track_id, shown.track_id))
            hidden = count_tracks(tracks) - count_tracks(kept)
            why = f"hidden by TrackMate's track filter in {xml.name}"
            notices = left_out("hidden-tracks", hidden, "track", why, "info")
            return with_extras(with_notices(kept, *notices), names=shown.extras.names)
    notice = warning(
        "all-spots",
        "This seems to be TrackMate's table of all spots, which includes the tracks that its "
        f"filter hid. To leave them out, open the XML file, or keep it here as {xml.name}.",
    )
    return with_notices(tracks, notice)


def _is_part_of(shown: Tracks, tracks: Tracks) -> bool:
    """Track IDs recur from one movie to the next, so the positions must agree too."""
    from scipy.spatial import KDTree

    own = np.repeat(np.isin(tracks.track_id, shown.track_id), tracks.n_spots)
    distance = KDTree(shown.position[:, :2]).query(tracks.position[own, :2])[0]
    return bool(own.any() and distance.max() < _SAME_SPOT)


def with_track_names(tracks: Tracks, path: Path) -> Tracks:
    """From ``cells_tracks.csv``, if it lists just the tracks of ``cells_spots.csv``."""
    table = path.with_name(re.sub("spots(?!.*spots)", "tracks", path.name))
    with suppress(ShotrError, OSError):
        for sheet in open_sheets(table, {}) if table != path and table.is_file() else []:
            ids, label = (find_column(sheet.headers, name) for name in ("trackid", "label"))
            if table_kind(sheet) is Kind.TRACKS and ids is not None and label is not None:
                cells = Cells(table.name, sheet, [ids, label])
                cells.keep(np.isfinite(cells.numbers([ids])[ids]))
                ranks, distinct = number_ids(cells.ids(ids))
                if set(distinct.tolist()) == set(tracks.track_id.tolist()):
                    names = zip(distinct[ranks].tolist(), cells.text(label), strict=True)
                    return with_extras(tracks, names=dict(names))
    return tracks
