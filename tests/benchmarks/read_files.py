"""Large simulated files, with as many features as TrackMate 7 writes for one channel."""

import numpy as np

SPOTS_PER_TRACK = 50
FRAMES = 500
INTERVAL = 0.144

_INTENSITIES = [
    f"{name}_INTENSITY_CH1" for name in ("MEAN", "MEDIAN", "MIN", "MAX", "TOTAL", "STD")
]
_SPOT_EXTRAS = ["QUALITY", "RADIUS", *_INTENSITIES, "CONTRAST_CH1", "SNR_CH1"]
_SPOT_CORE = ["POSITION_X", "POSITION_Y", "POSITION_Z", "POSITION_T", "FRAME", "VISIBILITY"]
_LOCATION = ["X_LOCATION", "Y_LOCATION", "Z_LOCATION"]
_EDGE_EXTRAS = ["LINK_COST", "DIRECTIONAL_CHANGE_RATE", "SPEED", "DISPLACEMENT", "EDGE_TIME"]
_EDGE_EXTRAS += [f"EDGE_{name}" for name in _LOCATION]
_TRACK_EXTRAS = [f"TRACK_{name}" for name in ("DURATION", "MEAN_SPEED", *_LOCATION)]
_INTEGERS = {"FRAME", "VISIBILITY", "SPOT_SOURCE_ID", "SPOT_TARGET_ID", "TRACK_ID"}


def _scene(n_spots, seed):
    """The frame and position of each spot. A spot's ID is its row; tracks are runs of rows."""
    rng = np.random.default_rng(seed)
    n_tracks = n_spots // SPOTS_PER_TRACK
    frame = rng.integers(0, FRAMES - SPOTS_PER_TRACK, (n_tracks, 1)) + np.arange(SPOTS_PER_TRACK)
    walk = rng.normal(0, 0.1, (n_tracks, SPOTS_PER_TRACK, 2)).cumsum(axis=1)
    return frame.ravel(), (walk + rng.uniform(5, 95, (n_tracks, 1, 2))).reshape(-1, 2)


def _filler(names):
    return " ".join(f'{name}="{np.pi * (k + 1)}"' for k, name in enumerate(names))


def _declared(kind, names):
    features = "".join(
        f'<Feature feature="{name}" name="{name}" shortname="{name}" dimension="NONE" '
        f'isint="{str(name in _INTEGERS).lower()}" />\n'
        for name in names
    )
    return f"<{kind}Features>\n{features}</{kind}Features>\n"


def _xml_lines(n_spots, seed, features):
    frame, position = _scene(n_spots, seed)
    spot_filler, edge_filler = (
        _filler(_SPOT_EXTRAS[: features - len(_SPOT_CORE)]),
        _filler(_EDGE_EXTRAS),
    )
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<TrackMate version="7.11.1">\n'
    yield '<Log>Simulated</Log>\n<Model spatialunits="micron" timeunits="sec">\n'
    yield "<FeatureDeclarations>\n" + _declared("Spot", _SPOT_CORE + _SPOT_EXTRAS)
    yield _declared("Edge", ["SPOT_SOURCE_ID", "SPOT_TARGET_ID", *_EDGE_EXTRAS])
    yield _declared("Track", ["TRACK_ID", *_TRACK_EXTRAS]) + "</FeatureDeclarations>\n"
    yield f'<AllSpots nspots="{n_spots}">\n'
    for now in range(FRAMES):
        yield f'      <SpotsInFrame frame="{now}">\n'
        for spot in np.flatnonzero(frame == now):
            x, y = position[spot]
            yield (
                f'        <Spot ID="{spot}" name="ID{spot}" POSITION_T="{now * INTERVAL}" '
                f'FRAME="{now}" VISIBILITY="1" {spot_filler} POSITION_X="{x}" POSITION_Y="{y}" '
                'POSITION_Z="0.0" />\n'
            )
        yield "      </SpotsInFrame>\n"
    yield "</AllSpots>\n<AllTracks>\n"
    tracks = range(n_spots // SPOTS_PER_TRACK)
    for track in tracks:
        yield f'      <Track name="Track_{track}" TRACK_ID="{track}" {_filler(_TRACK_EXTRAS)}>\n'
        for spot in range(track * SPOTS_PER_TRACK, (track + 1) * SPOTS_PER_TRACK - 1):
            ends = f'SPOT_SOURCE_ID="{spot}" SPOT_TARGET_ID="{spot + 1}"'
            yield f"        <Edge {ends} {edge_filler} />\n"
        yield "      </Track>\n"
    yield "</AllTracks>\n<FilteredTracks>\n"
    yield from (f'      <TrackID TRACK_ID="{track}" />\n' for track in tracks)
    yield (
        '</FilteredTracks>\n</Model>\n<Settings>\n<ImageData filename="simulated.tif" folder="" '
        f'width="1000" height="1000" nslices="1" nframes="{FRAMES}" pixelwidth="0.1" '
        f'pixelheight="0.1" voxeldepth="1.0" timeinterval="{INTERVAL}" />\n'
        '<InitialSpotFilter feature="QUALITY" value="0.0" isabove="true" />\n'
        "<SpotFilterCollection />\n</Settings>\n</TrackMate>\n"
    )


def _table_lines(n_spots, seed):
    frame, position = _scene(n_spots, seed)
    keys = ["LABEL", "ID", "TRACK_ID", *_SPOT_CORE, *_SPOT_EXTRAS]
    units = ["", "", "", *["(micron)"] * 3, "(sec)"]
    yield ",".join(keys) + "\n"
    yield ",".join(units + [""] * (len(keys) - len(units))) + "\n"
    filler = ",".join(str(np.pi * (k + 1)) for k in range(len(_SPOT_EXTRAS)))
    for spot, (now, (x, y)) in enumerate(zip(frame.tolist(), position.tolist(), strict=True)):
        track = spot // SPOTS_PER_TRACK
        yield f"ID{spot},{spot},{track},{x},{y},0.0,{now * INTERVAL},{now},1,{filler}\n"


def write_simulated(path, n_spots, seed=0, features=16):
    """A full XML with so many features for a spot, or a spots table, as the suffix says."""
    with path.open("w", encoding="utf-8") as file:
        file.writelines(
            _xml_lines(n_spots, seed, features)
            if path.suffix == ".xml"
            else _table_lines(n_spots, seed)
        )
    return path
