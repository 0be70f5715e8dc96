from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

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
