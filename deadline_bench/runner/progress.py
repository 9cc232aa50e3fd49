"""What a run says on stderr: a line for each job, and a bar on a terminal."""

from typing import Self

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from deadline_bench.results import Result
from deadline_bench.scoring import reference_name


class Reporter:
    """Use it as a context manager, so that the terminal gets its cursor back."""

    def __init__(self, *, quiet: bool) -> None:
        self._console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True, quiet=quiet)
        columns = BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
        hidden = quiet or not self._console.is_terminal
        self._bar = Progress(*columns, console=self._console, transient=True, disable=hidden)
        self._task = self._bar.add_task("")
        self._done = self._total = 0

    def __enter__(self) -> Self:
        self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def start(self, protocol: str, todo: int, finished: int, outdated: int) -> None:
        self._total = todo
        self._bar.update(self._task, total=todo)
        again = f" ({outdated} again, as the agent, its settings or the scenario changed)" if outdated else ""
        self._console.print(f"{protocol}: {todo} to run{again}, {finished} finished already")

    def advance(self, result: Result) -> None:
        self._done += 1
        self._bar.advance(self._task)
        if result.status == "ok":
            reference = reference_name(result.attainable, bool(result.bound and result.bound.method == "hindsight"))
            outcome = f"{result.score:.4f} of the {reference} in {result.wall_seconds:.1f} s"
        else:
            outcome = f"{result.status}: {result.reason}"
        job = f"{result.agent} on {result.scenario}, seed {result.seed}"
        self._console.print(f"[{self._done}/{self._total}] {job}: {outcome}")
