import dask.array as da
import numpy as np
import pytest

from napari_shotr import Settings, ShotrError
from napari_shotr.transport.kymograph import kymograph
from napari_shotr.transport.reference import reference_of

PIXEL = (0.1, 0.2)
PATH = ((1, 1), (5, 4), (9, 4))


def test_a_moving_spot_lies_at_its_reference_distance():
    spots = np.array([(1.8, 1.6), (4.2, 3.4), (6, 4.1), (8.5, 3.9)])
    y, x = np.mgrid[:30, :100]
    squares = (x * 0.1 - spots[:, :1, None]) ** 2 + (y * 0.2 - spots[:, 1:, None]) ** 2
    movie = (60_000 * np.exp(-squares / 0.18)).astype(np.uint16)
    reports = []
    image, step = kymograph(
        da.from_array(movie, (1, 30, 100)), PATH, PIXEL, progress=reports.append
    )
    assert (image.shape, step) == ((4, 92), 0.1)  # the bend is 9.16 long
    expected = reference_of(Settings(reference_path=PATH), 2).project(spots).distance
    np.testing.assert_allclose(image.argmax(axis=1) * step, expected, atol=step / 2)
    assert reports == [0.25, 0.5, 0.75, 1]


def test_values_are_interpolated_and_averaged_across_the_path():
    y, x = np.mgrid[:20, :20]
    movie = np.array([x + 10.0 * (y - 7) ** 2])
    for width, across in [(1, 0), (3, 20 / 3), (5, 20)]:
        image, _ = kymograph(movie, [(2.5, 7), (6.5, 7)], (1, 1), width)
        np.testing.assert_allclose(image[0], np.arange(2.5, 7) + across, rtol=1e-6)


def test_a_path_that_leaves_the_movie_is_dark_there():
    image, _ = kymograph(np.full((1, 4, 4), 9), [(-2, 0), (5, 0)], (1, 1))
    np.testing.assert_allclose(image[0], [0, 0, 9, 9, 9, 9, 0, 0])


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"movie": np.zeros((30, 100))}, "time, y and x"),
        ({"path": [(50, 50), (60, 60)]}, "does not lie on the movie"),
        ({"path": [(0, 0), (1e12, 0)]}, "does not lie on the movie"),
        ({"path": [(1, 1), (1, 1)]}, "no length"),
        ({"pixel_size": (None, None)}, "pixel size"),
        ({"width": 0}, "width"),
    ],
)
def test_refusals(change, reason):
    with pytest.raises(ShotrError, match=reason):
        kymograph(**{"movie": np.zeros((2, 30, 100)), "path": PATH, "pixel_size": PIXEL} | change)
