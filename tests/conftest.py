import os
from pathlib import Path

import pytest

LONGEST = ("tests/workflow/", "tests/release/", "tests/test_docs.py")


def pytest_collection_modifyitems(items):
    """The longest files go first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: not item.nodeid.startswith(LONGEST))


@pytest.fixture(scope="session")
def goc2_data():
    """The folder of public GOC2 scenarios, which the project does not ship."""
    folder = os.environ.get("CPPA_TEST_DATA")
    if not folder:
        pytest.skip(
            "set CPPA_TEST_DATA to a folder of GOC2 scenarios (see docs/background/architecture.md)"
        )
    return Path(folder)
