import hashlib
import socket
import time
from email.utils import formatdate

import pytest
from loopback import Busy, Cut, Gate, serving

from cppa import InputError
from cppa.study.sources import download

CONTENT = bytes(range(256)) * 400
SHA256 = hashlib.sha256(CONTENT).hexdigest()


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(download, "PAUSES", (0, 0))
    monkeypatch.setenv("no_proxy", "127.0.0.1")


@pytest.mark.parametrize("troubles", [[], [Cut(CONTENT)], [503, Cut(CONTENT)]])
def test_a_file_arrives_whole_and_is_fetched_once(tmp_path, capsys, troubles):
    with serving({"/grid.m": [*troubles, CONTENT]}) as (address, requests):
        for _ in range(2):
            download.fetch(f"{address}/grid.m", tmp_path / "grid.m", SHA256)
    assert (tmp_path / "grid.m").read_bytes() == CONTENT
    assert requests["/grid.m"] == len(troubles) + 1
    assert "grid.m: 0.1 of 0.1 MB" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("answer", "sha256", "said", "attempts"),
    [
        (b"something else", SHA256, f"not the expected {SHA256}", 1),
        (Cut(CONTENT), None, "cut after 51,200 of 102,400 bytes", 3),
        (b"<!DOCTYPE html><p>Please sign in", None, "answered with a web page", 1),
        (Busy("86400"), None, "to wait 86400 s", 1),
        (404, None, "404 Not Found", 1),
    ],
)
def test_a_failed_download_leaves_nothing(tmp_path, answer, sha256, said, attempts):
    with (
        serving({"/grid.m": [answer]}) as (address, requests),
        pytest.raises(InputError, match=said),
    ):
        download.fetch(f"{address}/grid.m", tmp_path / "grid.m", sha256)
    assert requests["/grid.m"] == attempts
    assert not list(tmp_path.iterdir())


def test_a_cookie_is_kept_across_a_redirect(tmp_path):
    with serving({"/grid.m": [Gate(CONTENT)]}) as (address, _):
        download.fetch(f"{address}/grid.m", tmp_path / "grid.m")
    assert (tmp_path / "grid.m").read_bytes() == CONTENT


def test_the_wait_that_a_server_asks_for_is_kept(tmp_path, monkeypatch):
    waits, soon = [], formatdate(time.time() + 100, usegmt=True)
    monkeypatch.setattr(download.time, "sleep", waits.append)
    with serving({"/grid.m": [Busy("42"), Busy(soon), CONTENT]}) as (address, _):
        download.fetch(f"{address}/grid.m", tmp_path / "grid.m")
    assert waits == [42, pytest.approx(100, abs=30)]


def test_without_a_network_the_message_says_what_to_put_where(tmp_path):
    target = tmp_path / "grid.m"
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}/grid.m"
        with pytest.raises(InputError, match=f"{url}: cannot download.*save it as {target}"):
            download.fetch(url, target, SHA256)
        target.write_bytes(b"the wrong file")
        with pytest.raises(InputError, match="not the expected"):
            download.fetch(url, target, SHA256)
        assert target.read_bytes() == b"the wrong file"
        target.write_bytes(CONTENT)
        download.fetch(url, target, SHA256)
