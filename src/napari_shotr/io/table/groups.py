"""Tables that pool several movies, in each of which the track IDs start anew."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
from numpy.typing import NDArray

from napari_shotr.io.ids import number_ids
from napari_shotr.tracks import Floats

# No track runs on from one of these into another. MTrackJ calls its clusters CID.
_SEPARATE = (
    *("source", "cid", "movie", "video", "file", "filename", "image", "fov", "well", "site"),
    *("movieid", "moviename", "videoid", "fileid", "sourcefile", "imagename", "originalimagename"),
    *("sample", "replicate", "experiment", "dataset", "series", "scene", "embryo", "animal"),
)
# These may change along a track, so they count only where IDs clash.
_PERHAPS_SEPARATE = (
    *("condition", "treatment", "genotype", "group", "channel", "position", "field", "roi"),
    *("cell", "cellid", "neuron", "axon"),
)
GROUP_NAMES = _SEPARATE + _PERHAPS_SEPARATE


def separating_groups(
    ids: NDArray[Any], moment: Floats, groups: Mapping[str, NDArray[Any]]
) -> list[str]:
    """Which of these columns are needed, besides the ID, to tell the tracks apart."""
    groups = {key: names for key, names in groups.items() if (names != names[0]).any()}
    if not groups:
        return []
    table = pd.DataFrame({"track": number_ids(ids)[0], "moment": moment, **groups})

    def distinct(*keys: str) -> int:
        return len(table) - int(table.duplicated(["track", *keys]).sum())

    used: list[str] = []
    for key in groups:
        n_tracks = distinct(*used, key)
        if n_tracks > 0.75 * len(table):  # it names each frame's image, or each spot
            continue
        ends_clashes = distinct("moment", *used, key) > distinct("moment", *used)
        if ends_clashes or (key in _SEPARATE and n_tracks > distinct(*used)):
            used.append(key)
    return used


def with_group_names(ids: NDArray[Any], groups: list[NDArray[Any]]) -> NDArray[Any]:
    ranks, names = number_ids(ids)
    ids = names.astype(str).astype(object)[ranks]
    for group in reversed(groups):
        ids = group + ": " + ids
    return ids
