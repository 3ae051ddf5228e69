import os
from pathlib import Path

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

SHARED = Path(__file__).resolve().parents[2] / "shared"

try:
    from hypothesis import settings
except ImportError:
    pass
else:
    settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40)
    settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared_data():
    """The real recordings, which are not part of the project."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the real recordings are not in ../shared/data")
    return SHARED / "data"
