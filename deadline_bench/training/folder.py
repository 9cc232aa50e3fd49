"""A run's folder. Every file in it is replaced in one step, and state.safetensors alone says how far the run got."""

import itertools
import json
import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from pydantic import BaseModel, ConfigDict, Field

from agents.learner import LearnerSettings
from agents.loading import CHECKPOINT_STEM, SCENARIO_FILE
from agents.resume_state import save_state
from agents.stored import check_format, faults_as
from deadline_bench.training.run import TrainingRun
from deadline_bench.versions import versions_of
from deadline_env.errors import AgentError, OptionError
from deadline_env.files import write_atomically
from deadline_env.scenario.documents import read_document, validate
from deadline_env.scenario.loading import save_scenario
from deadline_env.scenario.model import Scenario

FORMAT = "deadline-env run"
VERSION = 1
PACKAGES = ("deadline-env", "gymnasium", "highspy", "numba", "numpy", "safetensors", "stable-baselines3", "torch")


class Start(BaseModel):
    """One start or resumption of a run."""

    model_config = ConfigDict(extra="forbid")

    time: str
    command: str | None
    device: str
    versions: dict[str, str]


class Record(BaseModel):
    """The content of run.json."""

    model_config = ConfigDict(extra="forbid")

    format: str = FORMAT
    version: int = VERSION
    agent: str
    seed: int = Field(ge=0)
    task: str | None = None  # of a suite, if the run was given one
    tensorboard: bool
    starts: list[Start] = Field(min_length=1)
    steps: int = 0
    wall_seconds: float = 0.0
    cpu_seconds: float = 0.0
    finished: bool = False


class RunFolder:
    """The files of one run."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.record = self.path / "run.json"
        self.settings = self.path / "settings.yaml"
        self.scenario = self.path / SCENARIO_FILE
        self.state = self.path / "state.safetensors"
        self.checkpoint = self.path / CHECKPOINT_STEM
        self.curve = self.path / "curve.csv"
        self.plot = self.path / "curve.png"
        self.evaluation = self.path / "evaluation.json"
        self.tensorboard = self.path / "tensorboard"
        self._lock = self.path / ".lock"

    def check_unused(self) -> None:
        if self.record.exists():
            raise OptionError(f"{self.path} already holds a run: continue it with --resume, or name another folder")
        if self.path.exists() and (not self.path.is_dir() or set(self.path.iterdir()) - {self._lock}):
            raise OptionError(f"{self.path} is not an empty folder, and a run never overwrites anything")

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other processes out. The system drops the lock of a process that is killed."""
        self.path.mkdir(parents=True, exist_ok=True)
        try:
            held = FileLock(self._lock).acquire(timeout=0)
        except Timeout:
            raise OptionError(f"{self.path}: another process is training in this folder") from None
        with held:
            yield

    def create(self, record: Record, scenario: Scenario, settings: LearnerSettings) -> None:
        self.check_unused()
        save_scenario(scenario, self.scenario)
        lines = [f"{key}: {json.dumps(value)}\n" for key, value in settings.model_dump(mode="json").items()]
        write_atomically(self.settings, "".join(lines))
        self.write_record(record)

    def read_record(self) -> Record:
        if not self.record.is_file():
            raise OptionError(f"{self.path} holds no run to resume: there is no {self.record.name}")
        with faults_as(AgentError):
            document = read_document(self.record)
            check_format(document.data, self.record, FORMAT, VERSION)
            return validate(Record, document)

    def write_record(self, record: Record) -> None:
        write_atomically(
            self.record, record.model_dump_json(indent=1, exclude=None if record.task else {"task"}) + "\n"
        )

    def save(self, run: TrainingRun) -> None:
        """The state goes first: all the rest can be written again from it."""
        seconds = {"wall_seconds": round(run.wall_seconds, 2), "cpu_seconds": round(run.cpu_seconds, 2)}
        save_state(self.state, run.learner, seconds | {"points": run.points})
        run.save(self.checkpoint)
        rows = [",".join("" if math.isnan(cell) else repr(cell) for cell in point) for point in run.points]
        write_atomically(self.curve, "\n".join(["steps,score,value,wall_seconds", *rows, ""]))
        progress: dict[str, Any] = {"steps": run.steps, "finished": run.finished}
        self.write_record(self.read_record().model_copy(update=progress | seconds))

    def remove_half_written(self) -> None:
        for path in self.path.glob(".*.tmp"):
            if re.fullmatch(r"\.[0-9a-f]{16}\.tmp", path.name):
                path.unlink()


def this_start(command: str | None, device: str) -> Start:
    versions = versions_of(PACKAGES)
    time = datetime.now(UTC).isoformat(timespec="seconds")
    printable = command and command.encode(errors="backslashreplace").decode()  # a path need not be UTF-8
    return Start(time=time, command=printable, device=device, versions=versions)


def new_folder(parent: Path, name: str) -> Path:
    """Make parent/name, or parent/name-2 and so on if that is taken. Runs that start together get one each."""
    name = re.sub(r"[^\w.+-]+", "_", name).strip(".")
    name = name if len(name) <= 60 else f"{name[:30]}_{name[-29:]}"
    parent.mkdir(parents=True, exist_ok=True)
    for number in itertools.count(1):
        path = parent / (name if number == 1 else f"{name}-{number}")
        with suppress(FileExistsError):
            path.mkdir()
            break
    return path
