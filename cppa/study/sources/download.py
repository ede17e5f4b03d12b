"""Fetch a file once, with retries, progress and a checksum.

Pooch does much the same, but would be one more dependency, and it replaces a file of the wrong
hash even if a user without a network put it there by hand.
"""

import http.client
import sys
import time
import urllib.error
import urllib.request
from collections.abc import Iterator
from email.utils import parsedate_to_datetime
from pathlib import Path
from urllib.parse import quote

from cppa.errors import InputError
from cppa.files.single import atomic_file
from cppa.readers.text import is_web_page, to_text
from cppa.study.sources.source import CHUNK_BYTES, digest, verify

PAUSES = (1.0, 5.0)  # The seconds before each further attempt, for a passing fault to clear.
LONGEST_WAIT = 300.0  # If a server asks for more seconds than this, the user had better be told.
TIMEOUT = 30.0  # A connection that is silent for so many seconds counts as lost.
PROGRESS_SECONDS = 2.0  # More frequent lines of progress would flood the terminal.
MAX_BYTES = 8 * 2**30  # An endless answer must not fill the disk.
HEAD_BYTES = 1024  # A web page shows what it is within so many bytes.
WORTH_RETRYING = (408, 429, 500, 502, 503, 504)  # The statuses of a busy or briefly broken server.
SAFE_IN_ADDRESS = "%/:=&?~#+!$,;'@()*[]"  # Spaces and accents are escaped, and these are not.


class _TransferError(Exception):
    """A failed attempt. It is no OSError, so that it is never taken for a failure to write.

    It is `lasting` if another attempt would fail too. `wait` is the seconds the server asked for.
    """

    def __init__(self, cause: str, lasting: bool = False, wait: float = 0.0) -> None:
        super().__init__(cause)
        self.lasting = lasting
        self.wait = wait


def fetch(url: str, target: Path, sha256: str | None = None) -> None:
    """Make sure that `target` holds the file at `url`. One that is there is only checked."""
    if target.is_file():
        verify([target], sha256, str(target))
        return
    for pause in (*PAUSES, None):
        try:
            _download(url, target, sha256)
            return
        except _TransferError as error:
            if error.lasting or pause is None:
                raise InputError(
                    f"{url}: cannot download: {error}. Fetch it some other way, save it as "
                    f"{target.absolute()} and run again"
                ) from None
            wait = max(pause, error.wait)
            print(f"{target.name}: {error}; trying again in {wait:.0f} s", file=sys.stderr)
            time.sleep(wait)


def discard(target: Path) -> bool:
    """Delete a file if it is the one that was downloaded, and not one put there by hand."""
    note = _download_note(target)
    was_downloaded = note.is_file() and target.is_file() and note.read_text() == digest([target])
    if was_downloaded:
        target.unlink()
    return was_downloaded


def _download(url: str, target: Path, sha256: str | None) -> None:
    with atomic_file(target) as draft:
        with draft.open("wb") as file:
            file.writelines(_receive(url, target.name))
        if sha256:
            verify([draft], sha256, url)
            return
        with draft.open("rb") as file:
            head = to_text(file.read(HEAD_BYTES))
        if is_web_page(head):
            raise _TransferError("the server answered with a web page", lasting=True)
        _download_note(target).write_text(digest([draft]))


def _download_note(target: Path) -> Path:
    """The hidden file that keeps the hash of what was downloaded to `target`."""
    return target.with_name(f".{target.name}.downloaded")


def _retry_after(header: str | None) -> float:
    """The seconds that a Retry-After header asks for, as a number or as a date."""
    text = (header or "").strip()
    if text.isdecimal():
        return float(text)
    try:
        return parsedate_to_datetime(text).timestamp() - time.time()
    except ValueError:
        return 0.0


def _receive(url: str, name: str) -> Iterator[bytes]:
    try:
        address = quote(url, safe=SAFE_IN_ADDRESS)
        opener = urllib.request.build_opener(urllib.request.HTTPCookieProcessor())
        with opener.open(address, timeout=TIMEOUT) as response:
            yield from _chunks(response, name)
    except urllib.error.HTTPError as error:
        cause = f"the server answered {error.code} {error.reason}"
        wait = _retry_after(error.headers.get("Retry-After"))
        if wait > LONGEST_WAIT:
            raise _TransferError(f"{cause}, and to wait {wait:.0f} s", lasting=True) from None
        raise _TransferError(cause, lasting=error.code not in WORTH_RETRYING, wait=wait) from None
    except (ValueError, http.client.InvalidURL) as error:
        raise _TransferError(f"not a valid address ({error})", lasting=True) from None
    except (OSError, http.client.HTTPException) as error:
        raise _TransferError(f"no connection ({getattr(error, 'reason', error)})") from None


def _chunks(response: http.client.HTTPResponse, name: str) -> Iterator[bytes]:
    size = response.length
    received = 0
    reported = time.monotonic()
    of_size = f" of {size / 1e6:.1f}" if size else ""
    while chunk := response.read1(CHUNK_BYTES):
        received += len(chunk)
        if received > MAX_BYTES:
            raise _TransferError(f"it is over {MAX_BYTES >> 30} GiB", lasting=True)
        if received == size or time.monotonic() > reported + PROGRESS_SECONDS:
            print(f"{name}: {received / 1e6:.1f}{of_size} MB", file=sys.stderr)
            reported = time.monotonic()
        yield chunk
    if size and received < size:
        raise _TransferError(f"the connection was cut after {received:,} of {size:,} bytes")
