import gc
import os
import sys
import tempfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]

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
def data():
    """The folder that `make data` builds. Tests that ask for it skip without it."""
    from taxi2.inputs.data_folder import DOCUMENTED, is_documented

    if not all(is_documented(ROOT / "data" / name) for name in DOCUMENTED):
        pytest.skip("data/ does not hold the documented data: run `make data`")
    return ROOT / "data"


@pytest.fixture(scope="session")
def foreign():
    """Files that other programs wrote, which are not ours to pass on. Tests skip without them."""
    folder = ROOT.parent / "shared/inputs"
    if not folder.is_dir():
        pytest.skip("other programs' files are not beside the checkout")
    return folder
