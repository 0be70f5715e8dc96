"""Files that people take for tracks, each with what to open instead."""

import re
import zipfile
from contextlib import suppress
from pathlib import Path

from napari_shotr.errors import ShotrError

_MASTODON = (
    "a Mastodon project, which only Mastodon can read. In Mastodon, export the tracks as a MaMuT "
    "XML file, and open that"
)
_CHALLENGE = (
    "a Cell Tracking Challenge list of tracks, which has no positions: those are in the label "
    "images. Load the images in TrackMate with its label image detector, and save the XML file"
)
_BY_NAME = {
    r".*\.mastodon": _MASTODON,
    r".*(res|man)_track\.txt": _CHALLENGE,
    r".*\.ims": "an Imaris file. In Imaris, export the statistic Position of the spots as CSV",
    r".*\.(h5|hdf5|mat)": "in a format that is not read. Export the spots as CSV or GEFF",
}
_BY_TEXT = {
    r"(?m)^%% Trajector(y \d+|ies:)": (
        "not a table but Mosaic's full report. In Mosaic, press All Trajectories to Table and "
        "save that"
    ),
    r"<MamutProject\b": _MASTODON,
}


def refuse_by_name(path: Path) -> None:
    for pattern, what in _BY_NAME.items():
        if re.fullmatch(pattern, path.name, re.IGNORECASE):
            raise ShotrError(f"{path.name} is {what}.")


def refuse_archive(path: Path) -> None:
    with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
        if "model.raw" in archive.namelist():
            raise ShotrError(f"{path.name} is {_MASTODON}.")


def refuse_text(path: Path, head: str) -> None:
    for pattern, what in _BY_TEXT.items():
        if re.search(pattern, head):
            raise ShotrError(f"{path.name} is {what}.")
    # Label, first frame, last frame and parent. In a table of spots, the first would repeat.
    if re.fullmatch(r"(\d{1,9}( \d{1,9}){3} *\r?\n){2,}[\d \r]*", head):
        rows = [[int(cell) for cell in line.split()] for line in head.splitlines()[:-1]]
        labels = {row[0] for row in rows}
        if len(labels) == len(rows) and all(r[1] <= r[2] and r[3] in labels | {0} for r in rows):
            raise ShotrError(f"{path.name} is {_CHALLENGE}.")
