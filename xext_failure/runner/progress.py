"""Tells the user how far a run is, on standard error."""

import sys
import time
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import Any

_BAR = 30
_ENOUGH_TO_TELL = 8  # finished tasks
_SECONDS_BETWEEN_LINES = 10


class Progress:
    """A bar on a terminal, and a line now and then in a log."""

    def __init__(self, shown: bool) -> None:
        self.shown = shown
        self._line_is_open = False

    def say(self, message: str) -> None:
        self.end_line()
        if self.shown:
            print(message, file=sys.stderr, flush=True)

    def end_line(self) -> None:
        if self._line_is_open:
            print(file=sys.stderr)
        self._line_is_open = False

    def follow(self, label: str, finishing: Generator[Any, None, None], count: int) -> None:
        """Exhaust an iterator that yields once for each of `count` tasks."""
        start = last = time.monotonic()
        ends = [start]
        try:
            for done, _ in enumerate(finishing, 1):
                now = time.monotonic()
                ends.append(now)
                # The pace of the later half: the first tasks may have had to compile.
                pace = (now - ends[done // 2]) / (done - done // 2)
                left = f"{_clock(pace * (count - done))} left" if done >= _ENOUGH_TO_TELL else "started"
                timing = left if done < count else f"in {_clock(now - start)}"
                if self.shown and sys.stderr.isatty():
                    bar = "#" * (_BAR * done // count)
                    line = f"\r{label:<9} [{bar:<{_BAR}}] {100 * done // count:3}%  {timing:<16}"
                    print(line, end="", file=sys.stderr, flush=True)
                    self._line_is_open = True
                elif done == count or now - last > _SECONDS_BETWEEN_LINES:
                    self.say(f"{label} {100 * done // count}% ({done} of {count}), {timing}")
                    last = now
        finally:
            finishing.close()
            self.end_line()

    @contextmanager
    def announcing_compilation(self) -> Iterator[None]:
        """Say so, once, if numba finds no cached kernel."""
        from numba.core import event

        messages, say = ["Compiling the kernels. Later runs reuse them and start faster."], self.say

        class Announcer(event.Listener):
            def on_start(self, _: Any) -> None:
                if messages:
                    say(messages.pop())

            def on_end(self, _: Any) -> None:
                pass

        with event.install_listener("numba:compile", Announcer()):
            yield


def _clock(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"
