"""Tells the user how far a run is, on standard error."""

import io
import sys
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from typing import Any

from numba.core import event
from tqdm import tqdm

_BAR = "{desc:<9} {percentage:3.0f}% |{bar:30}| {elapsed}, {remaining} left"
_LINE = "{desc} {percentage:.0f}% ({n} of {total}) in {elapsed}, {remaining} left"
_SECONDS_BETWEEN_LINES = 10


class Progress:
    """A bar on a terminal, and a line now and then in a log."""

    def __init__(self, shown: bool) -> None:
        self.shown = shown

    def say(self, message: str) -> None:
        if self.shown:
            tqdm.write(message, sys.stderr)

    def follow(self, label: str, finishing: Generator[Any, None, None], count: int) -> None:
        """Exhaust an iterator that yields once for each of `count` tasks."""
        style: dict[str, Any] = {"file": sys.stderr, "bar_format": _BAR}
        if not sys.stderr.isatty():
            style = {"file": _Log(), "bar_format": _LINE, "mininterval": _SECONDS_BETWEEN_LINES}
        with closing(finishing), tqdm(None, label, count, disable=not (self.shown and count), **style) as bar:
            for _ in finishing:
                bar.update()

    @contextmanager
    def announcing_compilation(self) -> Iterator[None]:
        """Say so, once, if numba finds no cached kernel."""
        messages, say = ["Compiling the kernels. Later runs reuse them and start faster."], self.say

        class Announcer(event.Listener):
            def on_start(self, _: Any) -> None:
                if messages:
                    say(messages.pop())

            def on_end(self, _: Any) -> None:
                pass

        with event.install_listener("numba:compile", Announcer()):
            yield


class _Log(io.TextIOBase):
    """Gives each state of a bar a line of its own, once there is progress to tell."""

    def write(self, text: str) -> int:
        if text.strip() and "? left" not in text:
            print(text.strip().removesuffix(", 00:00 left"), file=sys.stderr, flush=True)
        return len(text)
