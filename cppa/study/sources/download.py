"""Fetch a file once, with retries, progress and a checksum.

Pooch does much the same, but would be one more dependency, and it replaces a file of the wrong
hash even if a user without a network put it there by hand.
"""

import hashlib
import http.client
import sys
import time
import urllib.error
import urllib.request
from collections.abc import Iterable, Iterator, Sequence
from email.utils import parsedate_to_datetime
from pathlib import Path
from urllib.parse import quote

from cppa.errors import InputError
from cppa.readers.text import is_web_page, to_text
from cppa.storage.files import atomic_file

PAUSES = (1.0, 5.0)  # seconds before each further attempt
LONGEST_WAIT = 300.0  # that a server may ask for
TIMEOUT = 30.0
CHUNK = 2**20
MAX_BYTES = 8 * 2**30
WORTH_RETRYING = (408, 429, 500, 502, 503, 504)


class _TransferError(Exception):
    """Not an OSError, so that it is never taken for a failure to write."""

    def __init__(self, cause: str, lasting: bool = False, wait: float = 0.0) -> None:
        super().__init__(cause)
        self.wait = wait  # the seconds that the server asked for
        self.lasting = lasting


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
    mark = _mark(target)
    if not (mark.is_file() and target.is_file() and mark.read_text() == digest([target])):
        return False
    target.unlink()
    return True


def digest(files: Iterable[Path]) -> str:
    """The sha256 of the files joined end to end."""
    total = hashlib.sha256()
    for path in files:
        try:
            with path.open("rb") as file:
                while chunk := file.read(CHUNK):
                    total.update(chunk)
        except OSError as error:
            raise InputError(f"{path}: cannot read: {error.strerror}") from None
    return total.hexdigest()


def verify(files: Sequence[Path], sha256: str | None, label: str) -> None:
    """Refuse files whose checksum is not the one that the config gives, if it gives one."""
    if sha256 and (found := digest(files)) != sha256:
        raise InputError(
            f"{label}: its sha256 is {found}, not the expected {sha256}. "
            "If you trust this copy, put its sha256 in the config"
        )


def _download(url: str, target: Path, sha256: str | None) -> None:
    with atomic_file(target) as draft:
        with draft.open("wb") as file:
            file.writelines(_receive(url, target.name))
        with draft.open("rb") as file:
            if not sha256 and is_web_page(to_text(file.read(1024))):
                raise _TransferError("the server answered with a web page", lasting=True)
        verify([draft], sha256, url)
        if not sha256:
            _mark(target).write_text(digest([draft]))


def _mark(target: Path) -> Path:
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
        address = quote(url, safe="%/:=&?~#+!$,;'@()*[]")
        opener = urllib.request.build_opener(urllib.request.HTTPCookieProcessor())
        with opener.open(address, timeout=TIMEOUT) as response:
            yield from _chunks(response, name)
    except urllib.error.HTTPError as error:
        cause = f"the server answered {error.code} {error.reason}"
        wait = _retry_after(error.headers.get("Retry-After"))
        if wait > LONGEST_WAIT:
            raise _TransferError(f"{cause}, and to wait {wait:.0f} s", lasting=True) from None
        raise _TransferError(cause, error.code not in WORTH_RETRYING, wait) from None
    except (ValueError, http.client.InvalidURL) as error:
        raise _TransferError(f"not a valid address ({error})", lasting=True) from None
    except (OSError, http.client.HTTPException) as error:
        raise _TransferError(f"no connection ({getattr(error, 'reason', error)})") from None


def _chunks(response: http.client.HTTPResponse, name: str) -> Iterator[bytes]:
    size, received, reported = response.length, 0, time.monotonic()
    of_size = f" of {size / 1e6:.1f}" if size else ""
    while chunk := response.read1(CHUNK):
        received += len(chunk)
        if received > MAX_BYTES:
            raise _TransferError(f"it is over {MAX_BYTES >> 30} GiB", lasting=True)
        if received == size or time.monotonic() > reported + 2:
            print(f"{name}: {received / 1e6:.1f}{of_size} MB", file=sys.stderr)
            reported = time.monotonic()
        yield chunk
    if size and received < size:
        raise _TransferError(f"the connection was cut after {received:,} of {size:,} bytes")
