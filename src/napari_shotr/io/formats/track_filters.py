"""TrackMate's filters on tracks, for a file that keeps their settings but not their outcome."""

from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd

from napari_shotr.io.formats.xml_stream import number
from napari_shotr.notices import Notice, left_out, listed, warning
from napari_shotr.ragged import Bools, Ints


def shown_links(
    settings: Element, spots: pd.DataFrame, source: Ints, target: Ints
) -> tuple[Bools, list[Notice]]:
    """``spots`` has the columns track, frame, t, X, Y, Z and quality. Links join its rows."""
    filters = [each.attrib for each in settings.iterfind("TrackFilterCollection/Filter")]
    if not filters or not len(source):
        return np.ones(len(source), bool), []
    features = track_features(spots, source, target)
    unknown = [name for each in filters if (name := each.get("feature", "")) not in features]
    hidden = pd.Series(False, features.index)
    for each in filters:
        if each.get("feature") in features:
            values, limit = features[each["feature"]], number(each.get("value"))
            # Values on the limit pass, and ours may differ from TrackMate's in the last digit.
            beyond = values < limit if each.get("isabove") == "true" else values > limit
            hidden |= beyond & ~np.isclose(values, limit, rtol=1e-9, atol=0)
    why = "that TrackMate's track filter hides, going by its settings in this file"
    notices = left_out("hidden-tracks", hidden.sum(), "track", why, "info")
    if unknown:
        text = (
            f"TrackMate filtered these tracks by {listed(unknown)}, and this file does not say "
            "which it hid, so they are included. To leave them out, open TrackMate's XML file."
        )
        notices.append(warning("filter-unknown", text))
    return ~hidden[spots.track.to_numpy()[source]].to_numpy(), notices


def track_features(spots: pd.DataFrame, source: Ints, target: Ints) -> pd.DataFrame:
    """By track, as TrackMate defines them."""
    t, place = spots.t.to_numpy(), spots[["X", "Y", "Z"]].to_numpy()
    early, late = np.where(t[source] <= t[target], (source, target), (target, source))
    length = np.linalg.norm(place[late] - place[early], axis=1)
    skipped = spots.frame.to_numpy()[late] - spots.frame.to_numpy()[early] - 1
    links = pd.DataFrame({"length": length, "skipped": skipped, "gap": skipped > 0})
    links["speed"] = links.length / (t[late] - t[early])
    by_link = links.groupby(spots.track.to_numpy()[early])
    after, before = (np.bincount(rows, minlength=len(t)) > 1 for rows in (early, late))
    spots = spots.assign(split=after & ~before, merge=before & ~after, both=after & before)
    by_spot = spots.iloc[np.union1d(early, late)].sort_values("t").groupby("track")
    moved = by_spot[["t", "X", "Y", "Z"]].last() - by_spot[["t", "X", "Y", "Z"]].first()
    displacement = (moved[["X", "Y", "Z"]] ** 2).sum(axis=1) ** 0.5
    features = {
        "NUMBER_SPOTS": by_spot.size(),
        "NUMBER_GAPS": by_link.gap.sum(),
        "LONGEST_GAP": by_link.skipped.max(),
        "NUMBER_SPLITS": by_spot["split"].sum(),
        "NUMBER_MERGES": by_spot["merge"].sum(),
        "NUMBER_COMPLEX": by_spot["both"].sum(),
        "TRACK_START": by_spot.t.min(),
        "TRACK_STOP": by_spot.t.max(),
        "TRACK_DURATION": moved.t,
        "TRACK_DISPLACEMENT": displacement,
        "TOTAL_DISTANCE_TRAVELED": by_link.length.sum(),
        "CONFINEMENT_RATIO": displacement / by_link.length.sum(),
        "MEAN_STRAIGHT_LINE_SPEED": displacement / moved.t,
        "TRACK_MEAN_SPEED": by_link.speed.mean(),
        "TRACK_MIN_SPEED": by_link.speed.min(),
        "TRACK_MAX_SPEED": by_link.speed.max(),
        "TRACK_MEAN_QUALITY": by_spot.quality.mean(),
        **{f"TRACK_{axis}_LOCATION": by_spot[axis].mean() for axis in "XYZ"},
    }
    return pd.DataFrame(features).dropna(axis=1)
