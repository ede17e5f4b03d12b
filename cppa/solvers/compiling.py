"""Compile the kernels once, and keep the machine code where later runs find it.

The cache never lies beside the source, which may be read-only. Its folder is named for the
kernels' text, since Numba would not notice a change to a function that another file inlines.
"""

import hashlib
import os
import stat
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from threading import Lock
from typing import Any

import numba
import numpy as np
from filelock import FileLock, Timeout
from numba import types
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys
from numba.extending import register_jitable
from platformdirs import user_cache_path

from cppa.program.arrays import Indices

# The types of the kernels' arguments.
FLOATS = types.float64[::1]
INDICES = types.uint32[::1]  # unsigned, which spares each look-up a test for a negative index
INTS = types.int64[::1]
COUNT = types.int64

# A job waits in silence for so many seconds, since another that only loads the code soon ends.
SILENT_WAIT = 3.0
# It then waits this long for the other's compilation. That job may hang, so it then does its own.
LONGEST_WAIT = 300.0
WRITABLE_BY_OTHERS = stat.S_IWGRP | stat.S_IWOTH
# NumPy's error model makes a zero pivot an infinity, where Python's would raise an exception.
OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}

_one_thread = Lock()


def as_indices(array: Indices) -> Indices:
    """Return the indices of a sparse matrix as the type INDICES, without a copy if possible."""
    return array.astype(np.int32, copy=False).view(np.uint32)


class Kernels:
    """The kernels of one folder of source, which are compiled and kept apart from any others."""

    def __init__(self, source: str, purpose: str, allocates: bool = True) -> None:
        """`source` is any file of that folder. Code that makes no array counts no references."""
        self.folder = Path(source).parent
        self.purpose = purpose
        self.options = OPTIONS if allocates else OPTIONS | {"_nrt": False}
        self.waiting: list[tuple[Any, tuple[Any, ...]]] = []  # those that are not yet ready

    def kernel(self, *arguments: Any) -> Callable[[Callable[..., Any]], Any]:
        """Mark a function that is to be compiled for arguments of these types."""

        def mark(function: Callable[..., Any]) -> Any:
            dispatcher = numba.njit(function, **self.options)
            self.waiting.append((dispatcher, arguments))
            return dispatcher

        return mark

    def inlined(self, function: Callable[..., Any]) -> Any:
        """Mark a function that is part of the kernels that call it."""
        return numba.njit(function, forceinline=True, **self.options)

    def callable(self, function: Callable[..., Any], inline: bool) -> None:
        """Let kernels call a plain function, which stays as it is for uncompiled callers."""
        register_jitable(forceinline=inline, no_cfunc_wrapper=True, **self.options)(function)

    def compile(self) -> None:
        """Load the kernels, or compile and store them. Jobs and threads take turns.

        After Ctrl-C the next call goes on with the kernels that are left.
        """
        with _one_thread:
            if not self.waiting:
                return
            folder = _cache_folder(self.folder)
            announcer = _Announcer(self.purpose, folder)
            with _locked(folder), event.install_listener("numba:compile", announcer):
                while self.waiting:
                    _compile(*self.waiting[0], folder)
                    del self.waiting[0]


def _compile(dispatcher: Any, arguments: tuple[Any, ...], folder: Path | None) -> None:
    """Make one kernel ready, for these types alone. It may be so already."""
    if not dispatcher.signatures:
        if folder:
            _compile_cached(dispatcher, arguments, folder)
        dispatcher.compile(arguments)
    dispatcher.disable_compile()


def _compile_cached(dispatcher: Any, arguments: tuple[Any, ...], folder: Path) -> None:
    """Load one kernel from `folder`, or compile it and store it there."""
    before = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        dispatcher.enable_caching()
    finally:
        numba.config.CACHE_DIR = before
    if _load_alone(dispatcher, arguments):
        return
    # A damaged file is removed and written anew. If that fails too, as on a full disk, the kernel
    # goes uncached, and a fault of our own is raised when it is compiled that way.
    for _ in range(2):
        with suppress(Exception):
            dispatcher.compile(arguments)
            return
        for path in folder.glob(f"*/*.{dispatcher.__name__}-*"):
            with suppress(OSError):
                path.unlink()
    dispatcher._cache.disable()


def _load_alone(dispatcher: Any, arguments: tuple[Any, ...]) -> bool:
    """Load a stored kernel, and say whether that worked.

    Numba's own way first imports all that it could compile with, which takes half a second.
    """
    with suppress(Exception), global_compiler_lock:
        rtsys.initialize(dispatcher.targetctx)
        if compiled := dispatcher._cache._load_overload(arguments, dispatcher.targetctx):
            dispatcher.add_overload(compiled)
            return True
    return False


def _cache_folder(source: Path) -> Path | None:
    """Return the first place that can be written to and that no other user controls."""
    text = b"".join(path.read_bytes() for path in (Path(__file__), *sorted(source.glob("*.py"))))
    name = f"kernels-{hashlib.sha256(text).hexdigest()[:16]}"
    for root, shared in _cache_roots():
        with suppress(OSError):
            root.mkdir(0o700, parents=True, exist_ok=True)
            if shared and not _is_private(root):
                continue
            (root / name).mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=root / name).close()  # fails if it is read-only
            return root / name
    return None


def _is_private(folder: Path) -> bool:
    """Whether only this user can put code there, which a later run would load."""
    status = folder.lstat()
    return status.st_uid == os.getuid() and not status.st_mode & WRITABLE_BY_OTHERS


def _cache_roots() -> Iterator[tuple[Path, bool]]:
    """Yield each place to try, and whether other users could have made it."""
    for variable in ("CPPA_CACHE_DIR", "NUMBA_CACHE_DIR"):
        if chosen := os.environ.get(variable):
            yield Path(chosen), False
    yield user_cache_path("cppa"), False
    if hasattr(os, "getuid"):
        with suppress(OSError):
            yield Path(tempfile.gettempdir(), f"cppa-{os.getuid()}"), True


@contextmanager
def _locked(folder: Path | None) -> Iterator[None]:
    """Hold the folder's lock if that can be had. Numba writes atomically, so it only saves work."""
    with ExitStack() as stack:
        if folder:
            lock = FileLock(folder / "lock")
            with suppress(OSError, NotImplementedError):
                try:
                    stack.enter_context(lock.acquire(timeout=SILENT_WAIT))
                except Timeout:
                    _say("waiting for another job, which is compiling the solver")
                    stack.enter_context(lock.acquire(timeout=LONGEST_WAIT))
        yield


class _Announcer(event.Listener):
    """Says what is going on when Numba first finds nothing in the cache."""

    def __init__(self, purpose: str, folder: Path | None) -> None:
        self.message: str | None = f"compiling {purpose}, " + (
            f"once; it is kept in {folder}"
            if folder
            else "which cannot be kept; set CPPA_CACHE_DIR to a folder that can be written to"
        )

    def on_start(self, _: Any) -> None:
        if self.message:
            _say(self.message)
        self.message = None

    def on_end(self, _: Any) -> None:
        """Nothing is left to say."""


def _say(message: str) -> None:
    print(f"cppa: {message}", file=sys.stderr, flush=True)
