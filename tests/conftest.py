import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# So that napari neither reads nor changes the settings of whoever runs the tests.
os.environ["NAPARI_CONFIG"] = ""
# The workers already have a core each.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("LP_NUM_THREADS", "0")  # of software OpenGL

settings.register_profile(
    "quick",
    max_examples=40,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def public_files():
    """The public TrackMate files. They belong to others, so they are not in the project."""
    folder = Path(__file__).resolve().parents[2] / "shared" / "trackmate"
    if not folder.is_dir():
        pytest.skip("the public TrackMate files are not beside the project")
    return folder


@pytest.fixture
def viewer(qtbot):
    """napari's real window, as large as a laptop's screen."""
    import napari

    # napari collects garbage whenever a layer goes, and need not search all that came before.
    gc.collect()
    gc.freeze()
    viewer = napari.Viewer()
    viewer.window.resize(1366, 768)
    qtbot.waitExposed(viewer.window.main_menu.window())
    yield viewer
    viewer.close()
    qtbot.wait(10)


@pytest.fixture
def user(viewer, qtbot, monkeypatch):
    from tests.gui import User

    return User(viewer, qtbot, monkeypatch)
