from functools import partial

import pytest
from case_files import refusal
from raw_files import raw_text, read_raw_text, write_raw


@pytest.fixture(scope="session")
def ring(tmp_path_factory):
    return read_raw_text(tmp_path_factory.mktemp("ring"), raw_text())


@pytest.fixture
def read_ring(tmp_path):
    return partial(read_raw_text, tmp_path)


@pytest.fixture
def refuse_ring(tmp_path):
    return lambda *files, **named: refusal(*write_raw(tmp_path, *files, **named))
