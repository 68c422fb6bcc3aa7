import os
import signal
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, max_examples=30, deadline=None, database=None)
settings.load_profile("seeded")

os.environ["SCIPY_ARRAY_API"] = "1"  # Without it, scikit-learn skips one of its estimator checks.
# A background job inherits an ignored SIGINT, and would pass it on to the tests of Ctrl-C.
signal.signal(signal.SIGINT, signal.default_int_handler)

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(autouse=True)
def no_notice_of_compiling(monkeypatch):
    """Which test compiles first is chance. The notice is tested in processes of its own."""
    monkeypatch.setattr("tclust._numba.cache._announce", lambda can_save: None)


@pytest.fixture(scope="session")
def shared():
    """The folder of outside data beside the checkout; tests that need it skip without it."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the public data sets in ../shared/data are not part of this repository")
    return SHARED
