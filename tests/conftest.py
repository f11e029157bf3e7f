import os
import tempfile
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


def pytest_configure(config):
    config.addinivalue_line("filterwarnings", "ignore::taxi2.errors.Taxi2Warning")
    # Tests neither read nor fill the user's own cache.
    cache = tempfile.TemporaryDirectory(prefix="taxi2-cache-")
    config.add_cleanup(cache.cleanup)
    os.environ["TAXI2_CACHE"] = cache.name


@pytest.fixture(scope="session")
def shared():
    """The folder of real data beside the checkout. Tests that ask for it skip without it."""
    if not (SHARED / "nyc").is_dir():
        pytest.skip("the real data is not beside the checkout")
    return SHARED
