"""A simulated movie and its track files, with motion that a cubic reproduces exactly.

The movie is not square, the tracks are off its diagonal, and no size is 1, so that swapped axes
and a missed or doubled calibration all show.
"""

from itertools import pairwise

import numpy as np
import tifffile

from tests.io.files import Spot, full_xml, spots_table, write

PIXEL, Z_STEP, INTERVAL = 0.25, 0.8, 0.5
FRAMES, SLICES, HEIGHT, WIDTH = 12, 7, 50, 90
IDS = (3, 7, 12)
# Per track: start, velocity and acceleration, in µm and s.
MOTION = np.array(
    [
        [[2.0, 2.0, 0.8], [0.5, 0.1, 0.3], [0.9, 0.0, 0.0]],
        [[20.0, 10.5, 4.0], [-1.5, -0.2, -0.4], [0.0, -0.2, 0.0]],
        [[3.0, 6.0, 2.4], [0.2, 0.8, 0.0], [0.0, 0.0, 0.0]],
    ]
)


def position(track, t, ndim=2):
    start, velocity, acceleration = MOTION[IDS.index(track), :, :ndim]
    t = np.asarray(t, float)[..., None]
    return start + velocity * t + acceleration * t**2 / 2


def velocity(track, t, ndim=2):
    _, velocity, acceleration = MOTION[IDS.index(track), :, :ndim]
    return velocity + acceleration * np.asarray(t, float)[..., None]


def speed(track, t, ndim=2):
    return np.linalg.norm(velocity(track, t, ndim), axis=-1)


def true_speeds(table, ndim=2):
    return [speed(track, t, ndim) for track, t in zip(table.track_id, table.t, strict=True)]


def spots(ndim=2, unit=1.0):
    """The last track misses frame 5."""
    return [
        Spot(100 * track + f, track, f, *(position(track, f * INTERVAL, ndim) / unit).tolist())
        for track in IDS
        for f in range(FRAMES)
        if (track, f) != (IDS[-1], 5)
    ]


def pixels(axes="TYX"):
    """Each particle lights the one voxel that is nearest to it, in every channel."""
    ndim = 3 if "Z" in axes else 2
    movie = np.zeros((FRAMES, SLICES, HEIGHT, WIDTH), np.uint8)
    for spot in spots(ndim):
        movie[spot.frame, round(spot.z / Z_STEP), round(spot.y / PIXEL), round(spot.x / PIXEL)] = (
            200
        )
    movie = movie if ndim == 3 else movie[:, 0]
    return np.stack([movie] * 2, axes.index("C")) if "C" in axes else movie


def write_movie(folder, axes="TYX", saved_as=None, name="cells.tif"):
    metadata = {"axes": saved_as or axes, "unit": "um", "spacing": Z_STEP, "finterval": INTERVAL}
    folder.mkdir(exist_ok=True)
    resolution = (1 / PIXEL, 1 / PIXEL)
    tifffile.imwrite(
        folder / name, pixels(axes), imagej=True, resolution=resolution, metadata=metadata
    )
    return folder / name


def write_xml(folder, ndim=2, name="cells.xml"):
    every = spots(ndim)
    links = [(a, b) for a, b in pairwise(every) if a.track == b.track]
    image = (
        f'<ImageData filename="cells.tif" folder="" width="{WIDTH}" height="{HEIGHT}" '
        f'nslices="{SLICES if ndim == 3 else 1}" nframes="{FRAMES}" pixelwidth="{PIXEL}" '
        f'pixelheight="{PIXEL}" voxeldepth="{Z_STEP}" timeinterval="{INTERVAL}" />'
    )
    return write(folder, name, full_xml(every, links, IDS, image, INTERVAL))


def write_table_in_micrometres(folder):
    """TrackMate's spots table, which names its units but stores no pixel size."""
    header = spots_table([]).rstrip()
    rows = [
        f"ID{s.id},{s.id},{s.track},1,{s.x},{s.y},0,{s.frame * INTERVAL},{s.frame},"
        for s in spots()
    ]
    return write(folder, "export.csv", "\n".join([header, *rows]))


def write_table_in_pixels(folder, header="particle,frame,x [px],y [px]"):
    rows = [f"{s.track},{s.frame},{s.x},{s.y}" for s in spots(unit=PIXEL)]
    return write(folder, "linked.csv", "\n".join([header, *rows]))


def layer_data(ndim=2):
    """In frames and pixels, as a tracker in napari gives them."""
    sizes = np.array([Z_STEP, PIXEL, PIXEL])[-ndim:]
    return np.array(
        [[s.track, s.frame, *(np.array([s.z, s.y, s.x])[-ndim:] / sizes)] for s in spots(ndim)]
    )


def assert_lies_on(tracks, movie, missing=0):
    """Every vertex on a whole frame is on a lit voxel, and the slider has a step per frame."""
    on_frames = tracks.data[tracks.data[:, 1] % 1 == 0, 1:]
    world = np.array([tracks.data_to_world(row) for row in on_frames])
    assert tracks.ndim == movie.ndim and tracks.units == movie.units
    voxels = np.array([movie.world_to_data(row) for row in world])
    # Halfway between two voxels, rounding may take either.
    lit = [
        np.asarray(movie.data)[tuple(np.floor(voxels + 0.5 + nudge).astype(int).T)]
        for nudge in _nudges(movie.ndim)
    ]
    assert np.count_nonzero(np.max(lit, axis=0) == 0) == missing
    assert tracks.extent.step[0] == movie.extent.step[0]


def _nudges(ndim):
    return [(np.array(corner) - 0.5) * 1e-6 for corner in np.ndindex((2,) * ndim)]
