from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of real recordings beside the checkout; a test that asks for it skips without it."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the real recordings in ../shared are absent")
    return SHARED
