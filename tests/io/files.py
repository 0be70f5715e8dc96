"""Small track files in every format, written from one simulated scene whose links are known."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

INTERVAL = 0.25


class Spot(NamedTuple):
    id: int
    track: int
    frame: int
    x: float
    y: float
    z: float = 0.0


def _path(track, first_id, frames, x, y):
    return [
        Spot(first_id - 3 * k, track, f, x + 1.125 * f + 0.0625 * f * f, y - 0.375 * f)
        for k, f in enumerate(frames)
    ]


_GAPPED = _path(0, 90, [0, 1, 2, 4, 5], 10.5, 30.25)
_LATE = _path(3, 50, [2, 3, 4, 5], 40.5, 7.75)
# Track 7 splits after frame 2 and merges again in frame 5.
_STEM = _path(7, 200, [0, 1, 2], 20.5, 50.5)
_UPPER = _path(7, 300, [3, 4], 20.5, 48.5)
_LOWER = _path(7, 400, [3, 4], 20.5, 53.5)
_TAIL = _path(7, 500, [5, 6, 7], 20.5, 50.5)

SIMPLE_SPOTS = _GAPPED + _LATE
SIMPLE_LINKS = [*pairwise(_GAPPED), *pairwise(_LATE)]
SPOTS = SIMPLE_SPOTS + _STEM + _UPPER + _LOWER + _TAIL
LINKS = [
    *SIMPLE_LINKS,
    *pairwise(_STEM + _UPPER + _TAIL),
    *pairwise([_STEM[-1], *_LOWER, _TAIL[0]]),
]
UNAMBIGUOUS_LINKS = [*SIMPLE_LINKS, *pairwise(_STEM), *pairwise(_TAIL)]


def true_links(links, interval=INTERVAL, ids=None):
    """Each link as its track ID and the time, x and y of both ends."""
    return sorted(
        (
            ids[a.track] if ids else a.track,
            *(v for s in (a, b) for v in (s.frame * interval, s.x, s.y)),
        )
        for a, b in links
    )


def links_of(tracks):
    points = np.column_stack([tracks.t, tracks.position]).tolist()
    return sorted(
        (track, *points[row], *points[row + 1])
        for track, (start, end) in zip(
            tracks.track_id.tolist(), pairwise(tracks.offsets), strict=True
        )
        for row in range(start, end - 1)
    )


def write(folder, name, content):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode("utf-8"))
    return path


IMAGE = (
    '<ImageData filename="cells.tif" folder="" width="120" height="150" nslices="1" nframes="8" '
    'pixelwidth="0.5" pixelheight="0.4" voxeldepth="0.0" timeinterval="0.25" />'
)


def full_xml(spots=SPOTS, links=LINKS, shown=(0, 3, 7), image=IMAGE, interval=INTERVAL):
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<TrackMate version="7.11.1">',
        "<Log>Simulated</Log>",
        '<Model spatialunits="µm" timeunits="sec">',
        f'<AllSpots nspots="{len(spots)}">',
    ]
    for frame in sorted({spot.frame for spot in spots}):
        lines.append(f'<SpotsInFrame frame="{frame}">')
        lines += [
            f'<Spot ID="{s.id}" name="ID{s.id}" POSITION_X="{s.x}" POSITION_Y="{s.y}" '
            f'POSITION_Z="{s.z}" POSITION_T="{frame * interval}" FRAME="{frame}" VISIBILITY="1" />'
            for s in spots
            if s.frame == frame
        ]
        lines.append("</SpotsInFrame>")
    lines += ["</AllSpots>", "<AllTracks>"]
    for track in sorted({a.track for a, _ in links}):
        lines.append(f'<Track name="Track_{track}" TRACK_ID="{track}">')
        lines += [
            f'<Edge SPOT_SOURCE_ID="{a.id}" SPOT_TARGET_ID="{b.id}" />'
            for a, b in reversed(links)
            if a.track == track
        ]
        lines.append("</Track>")
    lines += ["</AllTracks>", "<FilteredTracks>"]
    lines += [f'<TrackID TRACK_ID="{track}" />' for track in shown]
    lines += ["</FilteredTracks>", "</Model>", f"<Settings>{image}</Settings>", "</TrackMate>"]
    return "\n".join(lines) + "\n"


def _detections(tag):
    return "".join(
        (f'<particle nSpots="{len(path)}">\n' if tag == "particle" else '<track id="-42">\n')
        + "".join(f'<detection t="{s.frame}" x="{s.x}" y="{s.y}" z="0.0" />\n' for s in path)
        + f"</{tag}>\n"
        for path in (_GAPPED, _LATE)
    )


SIMPLE_XML = (
    '<?xml version="1.0" encoding="UTF-8"?>\n'
    '<Tracks nTracks="99" spaceUnits="µm" frameInterval="0.25" timeUnits="sec">\n'
    f"{_detections('particle')}</Tracks>\n"
)
ISBI_XML = (
    '<root><TrackContestISBI2012 SNR="4" density="low" scenario="cells.tif">\n'
    f"{_detections('particle')}</TrackContestISBI2012></root>\n"
)
ICY_XML = (
    f'<root><trackfile version="1"/><trackgroup>\n{_detections("track")}</trackgroup></root>\n'
)


def table(header, row, spots=SIMPLE_SPOTS):
    """``row`` is a template with a spot's fields, its time ``t`` and its ImageJ ``slice``."""
    rows = (row.format(**s._asdict(), t=s.frame * INTERVAL, slice=s.frame + 1) for s in spots)
    return "\n".join([header, *rows]) + "\n"


V7_HEADER = (
    "LABEL,ID,TRACK_ID,QUALITY,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME,MANUAL_SPOT_COLOR\n"
    "Label,Spot ID,Track ID,Quality,X,Y,Z,T,Frame,Manual spot color\n"
    "Label,Spot ID,Track ID,Quality,X,Y,Z,T,Frame,Spot color\n"
    ",,,(quality),(µm),(µm),(µm),(sec),,"
)


def spots_table(spots=SIMPLE_SPOTS):
    unordered = sorted(spots, key=lambda spot: spot.id)
    return table(V7_HEADER, "ID{id},{id},{track},9.5,{x},{y},{z},{t},{frame},", unordered)


def edges_table(links=LINKS, scale=1.0):
    """Every other link points backward, as they may."""
    rows = [
        f"ID{a.id} → ID{b.id},{a.track},{a.id},{b.id},{scale * np.hypot(a.x - b.x, a.y - b.y)}"
        for a, b in (link[:: 1 if k % 2 else -1] for k, link in enumerate(links))
    ]
    header = [
        "LABEL,TRACK_ID,SPOT_SOURCE_ID,SPOT_TARGET_ID,DISPLACEMENT",
        "Label,Track ID,Source spot ID,Target spot ID,Displacement",
        "Label,Track ID,Source ID,Target ID,Disp.",
        ",,,,(µm)",
    ]
    return "\n".join(header + rows) + "\n"


PLAIN_TABLE = table("track_id,t,x,y", "{track},{t},{x},{y}")
