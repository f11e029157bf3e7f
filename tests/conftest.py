import gc
import os
import sys
import tempfile
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"

# The tests already run on every core, where pools of threads would only wait for each other.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("POLARS_MAX_THREADS", "1")
# Containers often set this. Every command that a test starts would then compile our source again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
# By default, Python looks through the libraries' many objects for garbage far too often.
gc.set_threshold(50_000)


def pytest_configure(config):
    # Tests neither read nor fill the user's own cache.
    cache = tempfile.TemporaryDirectory(prefix="taxi2-cache-")
    config.add_cleanup(cache.cleanup)
    os.environ["TAXI2_CACHE"] = cache.name


@pytest.fixture(scope="session", autouse=True)
def no_waiting_for_the_disk():
    """A test's files need not survive a power cut. Commands that a test starts still wait."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "fsync", lambda descriptor: None)
        yield


@pytest.fixture(scope="session")
def shared():
    """The folder of real data beside the checkout. Tests that ask for it skip without it."""
    if not (SHARED / "nyc").is_dir():
        pytest.skip("the real data is not beside the checkout")
    return SHARED
