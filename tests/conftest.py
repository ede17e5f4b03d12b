import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def goc2_data():
    """The folder of public GOC2 scenarios, which the project does not ship."""
    folder = os.environ.get("CPPA_TEST_DATA")
    if not folder:
        pytest.skip(
            "set CPPA_TEST_DATA to a folder of GOC2 scenarios (see docs/background/architecture.md)"
        )
    return Path(folder)
