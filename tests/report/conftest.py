from pathlib import Path

import pytest

REFERENCE = Path(__file__).resolve().parents[2] / "results" / "reference"


@pytest.fixture(scope="session")
def reference():
    """The committed run of the paper's study."""
    return REFERENCE
