"""The quick part of the audit. `tests/benchmarks/audit.py` has many more movies, and a tracker."""

import numpy as np
import pytest

from napari_shotr.measures.catalogue import OF_MOVIE
from napari_shotr.measures.declaration import Imaging
from tests import audit

PARTICLES = 100
NULLS = audit.nulls(40, seed=50)


@pytest.fixture(scope="module", params=audit.SCENES)
def filmed(request):
    scene = audit.SCENES[request.param](PARTICLES, 50)
    return scene, audit.measured(scene, audit.film(scene))


def test_no_declared_measure_escapes():
    known = {name for make in audit.SCENES.values() for name in make(5, 0).truth}
    assert known == set(OF_MOVIE)
    assert all(each.of_movie and each.assays for each in OF_MOVIE.values())


def test_known_values(filmed):
    scene, found = filmed
    for name, true in scene.truth.items():
        row = found.loc[name]
        if true is None or "error" in row.note:
            continue
        close = abs(audit.change_of(name, float(true), row.value)) < 0.05
        assert np.isfinite(row.value) and (close or row.ci_low < true < row.ci_high), name


@pytest.mark.parametrize("change", [each for each in Imaging if each is not Imaging.CROWDING])
def test_only_what_is_declared_moves_a_measure(filmed, change):
    """In one movie, chance may move it too, but not out of its interval."""
    scene, found = filmed
    after = audit.measured(scene, audit.film(scene, change)).value
    for name in scene.truth:
        if change not in OF_MOVIE[name].sensitive_to:
            close = abs(audit.change_of(name, found.value[name], after[name])) < 0.05
            assert close or found.ci_low[name] < after[name] < found.ci_high[name], name


@pytest.mark.parametrize("null", NULLS)
def test_where_there_is_nothing_to_find(null):
    scene = NULLS[null]
    found = audit.measured(scene, audit.film(scene))
    assert [n for n, row in found.iterrows() if not audit.holds_in_a_null(row, scene.truth)] == []
