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
from pathlib import Path
from urllib.parse import quote

from cppa.errors import InputError
from cppa.storage.files import atomic_file

PAUSES = (1.0, 5.0)  # seconds before each further attempt
TIMEOUT = 30.0
CHUNK = 2**20
MAX_BYTES = 8 * 2**30
WORTH_RETRYING = (408, 429, 500, 502, 503, 504)


class _TransferError(Exception):
    """Not an OSError, so that it is never taken for a failure to write."""

    def __init__(self, cause: str, lasting: bool = False) -> None:
        super().__init__(cause)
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
            print(f"{target.name}: {error}; trying again in {pause:g} s", file=sys.stderr)
            time.sleep(pause)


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
        verify([draft], sha256, url)


def _receive(url: str, name: str) -> Iterator[bytes]:
    try:
        address = quote(url, safe="%/:=&?~#+!$,;'@()*[]")
        with urllib.request.urlopen(address, timeout=TIMEOUT) as response:
            yield from _chunks(response, name)
    except urllib.error.HTTPError as error:
        cause = f"the server answered {error.code} {error.reason}"
        raise _TransferError(cause, lasting=error.code not in WORTH_RETRYING) from None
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
