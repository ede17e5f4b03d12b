import pytest
from studies import DEMO

from cppa.cli import main


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_examples_are_copied_and_a_second_time_is_harmless(tmp_path, capsys):
    copy = tmp_path / "resources/demo/case.raw"
    assert main(["init", "--examples"]) == 0
    assert "resources/own_bids/bids.csv" in capsys.readouterr().out.split()
    copy.unlink()
    assert main(["init", "--examples"]) == 0
    assert copy.read_bytes() == (DEMO / "case.raw").read_bytes()
    assert [path.name for path in tmp_path.iterdir()] == ["resources"]


def test_an_edited_example_is_kept_and_nothing_is_written(tmp_path, capsys):
    edited = tmp_path / "resources/own_bids/bids.csv"
    edited.parent.mkdir(parents=True)
    edited.write_text("my work")
    assert main(["init", "--examples"]) == 2
    assert "bids.csv: differs" in capsys.readouterr().err
    assert list(tmp_path.rglob("*.*")) == [edited] and edited.read_text() == "my work"
