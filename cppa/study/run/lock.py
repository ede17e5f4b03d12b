"""One run's hold on an output folder.

Snakemake's own lock outlives a killed run and must then be removed by hand, so the workflow's
profile turns it off. The system releases `flock` however a process ends. Some cluster file systems
lack it, and there a file that names its holder stands in.
"""

import errno
import os
import socket
from pathlib import Path

from cppa.errors import InputError

# Only these errors of `flock` mean that another process has the lock.
HELD = (errno.EAGAIN, errno.EWOULDBLOCK, errno.EACCES)


class Lock:
    """Takes the lock on an existing file, or raises InputError if another run has it."""

    def __init__(self, path: Path) -> None:
        import fcntl  # Windows lacks it, and the rest of the package works there.

        self._busy = f"{path.parent}: another run is writing here; let it finish first"
        self._holder = path.with_name(f"{path.name}.holder")
        self._descriptor = os.open(path, os.O_RDWR)
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in HELD:
                raise InputError(self._busy) from None
            self._claim_by_file()

    def release(self) -> None:
        """Let the next run in."""
        self._holder.unlink(missing_ok=True)
        os.close(self._descriptor)

    def _claim_by_file(self) -> None:
        if self._holder_has_ended():
            self._holder.unlink(missing_ok=True)
        try:
            with self._holder.open("x") as file:
                file.write(f"{socket.gethostname()} {os.getpid()}")
        except FileExistsError:
            raise InputError(f"{self._busy}, or if it was killed, delete {self._holder}") from None

    def _holder_has_ended(self) -> bool:
        """This can be known only of a process on the same host."""
        try:
            host, _, process = self._holder.read_text().partition(" ")
        except FileNotFoundError:
            return False
        return host == socket.gethostname() and process.isdigit() and not _is_running(int(process))


def _is_running(process: int) -> bool:
    try:
        os.kill(process, 0)  # The signal 0 sends nothing.
    except ProcessLookupError:
        return False
    except PermissionError:  # It runs under another user.
        pass
    return True
