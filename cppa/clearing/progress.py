"""The lines that a long run prints, with none more than a few seconds after the last."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import isfinite
from threading import Event, Lock, Thread
from time import perf_counter

QUIET_SECONDS = 2.0  # between two lines on a search
LONGEST_SILENCE = 4.0


class Reporter:
    """It passes lines on to the user's function. Costs are in $ for the horizon."""

    def __init__(self, progress: Callable[[str], None] | None, started: float) -> None:
        self._progress = progress
        self._started = started
        self._said = perf_counter()
        self._state = "solving"
        self._lock = Lock()

    def say(self, line: str) -> None:
        """Pass a line on at once."""
        if self._progress:
            with self._lock:
                self._said = perf_counter()
                self._progress(line)

    def searching(self, stage: str, cost: float, bound: float, gap_name: str) -> None:
        """Note how a search stands, and say so unless a line has just gone out."""
        words = [f"{stage:10}"]
        if isfinite(cost):
            words.append(f"welfare {-cost:16,.2f}")
        if isfinite(cost) and isfinite(bound):
            words.append(f"{gap_name} {max(cost - bound, 0) / max(abs(bound), 1):9.4%}")
        if isfinite(bound):
            words.append(f"bound {-bound:,.2f}")
        self._state = "  ".join(words)
        if perf_counter() - self._said >= QUIET_SECONDS:
            self._repeat()

    @contextmanager
    def kept_alive(self) -> Iterator[None]:
        """While a solver has this thread, another repeats the latest state."""
        if not self._progress:
            yield
            return
        has_ended = Event()

        def keep_alive() -> None:
            while not has_ended.wait(LONGEST_SILENCE / 8):
                if perf_counter() - self._said >= LONGEST_SILENCE:
                    self._repeat()

        thread = Thread(target=keep_alive, daemon=True)
        thread.start()
        try:
            yield
        finally:
            has_ended.set()
            thread.join()

    def _repeat(self) -> None:
        self.say(f"{self._state}  {perf_counter() - self._started:7.2f} s")
