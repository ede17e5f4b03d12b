"""Past each stated limit, a file is refused before it is held in memory."""

import gzip
import struct
import tracemalloc
import zipfile
import zlib

import polars as pl
import pytest
from case_files import MATPOWER, SCENARIO, refusal, write, write_scenario

from cppa import InputError, read_case
from cppa.files.single import write_table
from cppa.readers import text
from cppa.readers.matlab import scanner, values

MEGABYTE = 2**20


def frugal_refusal(path):
    tracemalloc.start()
    try:
        message = refusal(path)
        assert tracemalloc.get_traced_memory()[1] < 8 * MEGABYTE
    finally:
        tracemalloc.stop()
    return message


def test_files_and_archives(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MOST_BYTES", 16 * MEGABYTE)
    padded = MATPOWER.encode() + b" " * (17 * MEGABYTE)
    with zipfile.ZipFile(tmp_path / "case.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("case.m", padded)
    packed = zlib.compress(padded)
    mat = b"MATLAB 5.0".ljust(124) + b"\0\1IM" + struct.pack("<II", 15, len(packed)) + packed
    for path in (
        write(tmp_path / "case.m", padded),
        write(tmp_path / "case.m.gz", gzip.compress(padded, 1)),
        write(tmp_path / "case.mat", mat),
        tmp_path / "case.zip",
    ):
        assert "limit of 16 MB" in frugal_refusal(path)


@pytest.mark.parametrize(
    "statement",
    [
        "x = " + "(" * 5000 + "1" + ")" * 5000,
        "x = " + "[" * 5000 + "1" + "]" * 5000,
        "x = " + "-" * 5000 + "1",
        "x = " + "abs(" * 5000,
        "if 1\n" * 5000,
        "a.b = 1;" + "a.b = a;" * 100,
        "x = zeros(1e6, 1e6);",
        "x = zeros(1e300, 0);",
        "x = 1:1e12;",
        "x = (1:1e5)' + (1:1e5);",
        "mpc.bus(1e9, 1) = 1;",
        "x = mpc.bus(ones(1e5, 1), ones(1e5, 1));",
    ],
    ids=lambda statement: statement[:20],
)
def test_nesting_and_array_size(statement, tmp_path):
    assert "limit of" in frugal_refusal(write(tmp_path / "case.m", MATPOWER + statement))


def test_work_in_all(tmp_path, monkeypatch):
    monkeypatch.setattr(values, "MOST_CELLS_IN_ALL", 10_000)
    monkeypatch.setattr(scanner, "MOST_TOKENS", 1000)
    monkeypatch.setattr(scanner, "MOST_ROWS", 100)
    assert "more rows" in refusal(write(tmp_path / "case.m", MATPOWER + f"x = [{'1;' * 100}];"))
    doubling = "x = 1;" + "x = [x x];" * 60
    assert "cells in all" in refusal(write(tmp_path / "case.m", MATPOWER + doubling))
    assert "1000 terms" in refusal(write(tmp_path / "case.m", MATPOWER + "x = 1" + "+1" * 600))


def test_scenario_files(tmp_path, monkeypatch):
    assert "nested too deeply" in refusal(write_scenario(tmp_path, json='{"a":' + "[" * 100_000))
    assert "longer than" in refusal(
        write_scenario(tmp_path, raw=SCENARIO["raw"][:300] + "1," * 5000)
    )
    assert "lines" in refusal(write_scenario(tmp_path, con="END" + "\n" * (text.MOST_LINES + 1)))
    monkeypatch.setattr("cppa.readers.json_text.MOST_VALUES", 100)
    assert "100 values" in refusal(write_scenario(tmp_path))


def test_a_stored_case(tmp_path, monkeypatch):
    monkeypatch.setattr("cppa.files.single.MOST_VALUES", 1000)
    write_table(pl.DataFrame({"buses": [[0] * 2000]}), tmp_path / "case.parquet", "case")
    assert "1000 values" in refusal(tmp_path / "case.parquet")


@pytest.mark.parametrize(
    ("limit", "most", "cause"),
    [
        ("sheets.sources.MOST_CELLS", 9, "limit of 9 cells"),
        ("times.timeline.MOST_PERIODS", 3, "more periods than the limit of 3"),
        ("times.MOST_ROWS", 7, "limit of 7 rows"),
        ("day.series.MOST_CELLS", 7, "more values than the limit of 7"),
    ],
)
def test_a_sheet_of_series(limit, most, cause, tmp_path, monkeypatch):
    monkeypatch.setattr(f"cppa.readers.{limit}", most)
    sheet = write(tmp_path / "series.csv", "hour,2,3\n1,9,9\n2,9,9\n3,9,9\n4,9,9\n")
    with pytest.raises(InputError, match=cause):
        read_case(write(tmp_path / "three.m", MATPOWER), series=sheet)


def test_a_key_that_stands_twice_in_a_pandapower_file_is_refused(tmp_path):
    path = tmp_path / "net.json"
    path.write_text('{"_class": "pandapowerNet", "_object": {"sn_mva": 1, "sn_mva": 100}}')
    with pytest.raises(InputError, match="the key 'sn_mva' is given twice"):
        read_case(path)
