"""The time budget of `bound`, and its progress bar."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn


class OutOfTime(Exception):
    """A method has used its seconds. It answers with what it has proved so far."""


class Clock:
    """Counts wall seconds from its creation. A method calls `check` between steps of its work.

    A `repeatable` clock adds up the work that it is told of instead, so that it runs out at the same step every time.
    """

    def __init__(self, seconds: float, bar: Progress | None = None, repeatable: bool = False) -> None:
        self._start, self._seconds, self._share, self._bar = monotonic(), seconds, 1.0, bar
        self.repeatable, self._work = repeatable, 0.0
        if bar:
            self._task = bar.add_task("", total=1)

    def allow(self, share: float = math.inf) -> None:
        """Let the next method run until this share of the budget is gone, or for ever."""
        self._share = share

    def seconds_left(self) -> float:
        return (self._share - self._used()) * self._seconds

    def check(self, work: float = 0.0) -> None:
        """Raise `OutOfTime` if the method's time is up. `work` is about the seconds that its next step takes."""
        self._work += work
        if self.seconds_left() < 0:
            raise OutOfTime

    def show(self, status: str, done: float | None = None) -> None:
        """Move the bar to `done`, or else to the share of the budget that is gone."""
        if self._bar:
            self._bar.update(self._task, description=status, completed=self._used() if done is None else done)

    def _used(self) -> float:
        return (self._work if self.repeatable else monotonic() - self._start) / self._seconds


@contextmanager
def running_clock(seconds: float, progress: bool, repeatable: bool = False) -> Iterator[Clock]:
    """A clock, with a bar on stderr if `progress` is set and stderr can show one."""
    console = Console(stderr=True)
    if not (progress and (console.is_terminal or console.is_jupyter)):
        yield Clock(seconds, None, repeatable)
        return
    with Progress(
        BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}"), console=console, transient=True
    ) as bar:
        yield Clock(seconds, bar, repeatable)
