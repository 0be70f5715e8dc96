import pytest
from npe2 import PluginManager


@pytest.fixture(autouse=True, scope="session")
def plugins():
    """A viewer with no window does not look for them."""
    PluginManager.instance().discover()
