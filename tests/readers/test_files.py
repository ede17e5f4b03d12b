"""Any text file: encodings, line ends, paths, archives, and files that are not what they claim."""

import gzip
import io
import unicodedata
import zipfile

import pytest
from case_files import (
    DEMO,
    MATPOWER,
    SCENARIO,
    assert_same,
    refusal,
    swap,
    write,
    write_scenario,
    zipped,
)

from cppa import InputError, read_case
from cppa.readers.text import read_text
from cppa.study.sources.archive import unpack_scenario

SAVED_AS = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "windows-1252 and CRLF": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "CR": lambda text: text.replace("\n", "\r"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n \n"),
    "no final newline": str.rstrip,
    "gzip": lambda text: gzip.compress(text.encode()),
}


@pytest.mark.parametrize("save", SAVED_AS.values(), ids=SAVED_AS)
def test_however_it_was_saved(save, tmp_path, demo, three):
    files = {**SCENARIO, "raw": swap(SCENARIO["raw"], "'RIDGE'", "'CRÊTE €'")}
    case = read_case(write_scenario(tmp_path, **{kind: save(text) for kind, text in files.items()}))
    assert case.buses["name"][0] == "CRÊTE €"
    case.buses[0, "name"] = "RIDGE"
    assert_same(case, demo)
    assert_same(read_case(write(tmp_path / "three.m", save(MATPOWER + "% né\n"))), three)


@pytest.mark.parametrize("entry", ["", "CASE.RAW", "Case.Json", "CASE.CON", "case.raw"])
def test_the_folder_or_any_file_in_any_case(entry, tmp_path, demo):
    folder = tmp_path / "étude [1] d'été"
    for name in ("CASE.RAW", "Case.Json", "CASE.CON"):
        write(folder / name, SCENARIO[name[5:].lower()])
    case = read_case(folder / entry)
    assert_same(case, demo)
    assert case.name == folder.name


@pytest.mark.parametrize(
    "typed",
    [
        "~/my é/",
        '"~/my é"',
        " '~/my é' ",
        "~\\my é",
        "~/my\\ é",
        unicodedata.normalize("NFD", "~/MY é"),
    ],
)
def test_paths_as_typed(typed, tmp_path, monkeypatch, three):
    write(tmp_path / "my é" / "three.m", MATPOWER)
    monkeypatch.setenv("HOME", str(tmp_path))
    assert_same(read_case(typed), three)


def test_a_missing_path_gets_the_nearest(tmp_path):
    write(tmp_path / "three.m", MATPOWER)
    assert f"the nearest are {tmp_path / 'three.m'}" in refusal(tmp_path / "thre.m")
    assert "no such file" in refusal("x" * 5000) and "no such file" in refusal("a\0b")
    assert "empty" in refusal("")


def test_the_format_is_told_by_content(tmp_path, demo, three):
    assert_same(read_case(write(tmp_path / "m" / "three.raw", MATPOWER)), three)
    for kind, name in (("raw", "grid.txt"), ("json", "grid"), ("con", "grid.con.txt")):
        write(tmp_path / "goc" / name, SCENARIO[kind])
    assert_same(read_case(tmp_path / "goc"), demo)


def test_a_zip_with_a_wrapper_folder_and_litter(tmp_path, demo, three):
    files = {f"wrapper/s1/case.{kind}": text for kind, text in SCENARIO.items()}
    files |= {"__MACOSX/wrapper/s1/._case.raw": "\0\5\26\7", "readme.txt": "hello"}
    assert_same(read_case(write(tmp_path / "s.zip", zipped(files))), demo)
    assert_same(read_case(write(tmp_path / "m.zip", zipped({"../three.m": MATPOWER}))), three)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["m.zip", "s.zip"]


def test_several_cases_are_not_chosen_among(tmp_path):
    files = {"a.m": MATPOWER, "b.m": MATPOWER}
    assert "holds 2 cases" in refusal(write(tmp_path / "two.zip", zipped(files)))
    write_scenario(tmp_path / "network" / "scenario_1")
    assert "scenario_1" in refusal(tmp_path / "network")


@pytest.mark.parametrize("name", ["other.raw", "other.txt"])
def test_a_raw_file_does_not_borrow_the_bids_of_another(name, tmp_path):
    write_scenario(tmp_path)
    assert "--bids" in refusal(write(tmp_path / name, SCENARIO["raw"]))


@pytest.mark.parametrize("kind", SCENARIO)
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: "", "empty"),
        (lambda text: text[: len(text) // 2], "cut off"),
        (lambda text: gzip.compress(text.encode())[:-30], "cut off"),
        (lambda text: f"<!DOCTYPE html>\n<html><pre>\n{text}</pre>", "web page"),
        (lambda text: text[:50] + "\0" * 100, "zero bytes"),
    ],
)
def test_spoilt_files_are_named(kind, spoil, cause, tmp_path):
    message = refusal(write_scenario(tmp_path, **{kind: spoil(SCENARIO[kind])}))
    assert any(f"case.{kind}" in line and cause in line for line in message.splitlines())


def test_a_matpower_file_cut_anywhere_is_refused(tmp_path):
    for length in range(0, MATPOWER.rindex("]"), 11):
        assert "three.m" in refusal(write(tmp_path / "three.m", MATPOWER[:length]))


def test_a_raw_file_cut_at_the_end_of_a_section_is_refused(tmp_path):
    cut = SCENARIO["raw"].partition("9, 1, 0, 1, 1.05")[0]
    assert "ends in the switched shunt data" in refusal(write_scenario(tmp_path, raw=cut))


def test_other_things_are_not_cases(tmp_path):
    assert "not a MATPOWER, PSS/E RAW" in refusal(write(tmp_path / "notes", "Dear colleague"))
    assert "not a whole zip" in refusal(write(tmp_path / "a.zip", zipped({"a.m": MATPOWER})[:-9]))
    assert "Git LFS" in refusal(write(tmp_path / "a.m", "version https://git-lfs.github.com/spec"))
    assert "no RAW file" in refusal(write(tmp_path / "case.json", SCENARIO["json"]))
    assert "not a file" in refusal(DEMO, bids=tmp_path)


def test_read_text_serves_other_files(tmp_path):
    assert read_text(write(tmp_path / "c.yaml", "a: é\r\n".encode("utf-16"))) == "a: é\n"
    with pytest.raises(InputError, match="cut off"):
        read_text(write(tmp_path / "c.yaml", "a: 1".encode("utf-16")[:-1]))


def one_member(name, content, method=zipfile.ZIP_DEFLATED):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", method) as archive:
        archive.writestr(f"C2FEN00010/scenario_001/{name}" if "raw" in name else name, content)
    return packed.getvalue()


def marked_as_deflate64(archive):
    archive, at = bytearray(archive), archive.index(b"PK\x01\x02")
    archive[8] = archive[at + 10] = 9
    return bytes(archive)


def with_a_damaged_member(archive):
    return archive[:75] + bytes(20) + archive[95:]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (marked_as_deflate64(one_member("case.raw", "0, 100")), "method, deflate64, is not read"),
        (
            with_a_damaged_member(one_member("case.raw", str([*range(999)]), zipfile.ZIP_LZMA)),
            "damaged|whole",
        ),
    ],
    ids=["deflate64", "lzma"],
)
def test_a_zip_that_cannot_be_unpacked_says_why(tmp_path, content, said):
    path = write(tmp_path / "cases.zip", content)
    with pytest.raises(InputError, match=said):
        read_case(path)
    with pytest.raises(InputError, match=said):
        unpack_scenario(path, "C2FEN00010/scenario_001", tmp_path)
