"""What the command line asks to train, and which folder that means."""

from pathlib import Path
from typing import Any

from agents.learner import LearnerSettings
from agents.registry import settings_class, spec_of
from agents.settings import settings_for
from deadline_bench.scoring import curve_network, named_task, scenario_of
from deadline_bench.training.folder import RunFolder, new_folder
from deadline_bench.training.loop import check_trainable, within_budget
from deadline_env.benchmark import Task
from deadline_env.errors import DeadlineError, OptionError
from deadline_env.scenario.loading import ScenarioLike, load_scenario

RUNS = Path("runs")
DEFAULT_AGENT = "ppo"
DEFAULT_SCENARIO = "crossroads"


class Request:
    """The options that define a run. Those not given are None: a new run takes defaults, and a resumed one its own."""

    def __init__(
        self,
        agent: str | None,
        scenario: Task | ScenarioLike | None,
        seed: int | None,
        overrides: dict[str, Any],
        settings_file: Path | None,
    ) -> None:
        if agent is not None:
            settings_class(agent)  # checks the name
        self.agent: Any = agent
        self.task = named_task(scenario)
        if self.task:
            check_trainable(self.task)
        self.scenario: Any = None if scenario is None else load_scenario(scenario_of(self.task or scenario))
        self.seed: Any = seed
        self.overrides = overrides
        self.settings_file = settings_file

    def with_defaults(self) -> "Request":
        agent = self.agent or DEFAULT_AGENT
        scenario = self.task or self.scenario or (curve_network() if spec_of(agent).generalises else DEFAULT_SCENARIO)
        return Request(agent, scenario, self.seed or 0, self.overrides, self.settings_file)

    def settings(self) -> LearnerSettings:
        overrides = within_budget(self.task, self.overrides)
        return settings_for(self.agent, self.task or self.scenario, overrides, files=self._files())

    def new_folder(self) -> Path:
        return new_folder(RUNS, f"{self.scenario.name}-{self.agent}-seed{self.seed}")

    def find_run(self, folder: Path | None) -> Path:
        """The run to resume: `folder` if it matches, or else the latest match in runs/, unfinished ones first."""
        if folder is not None:
            if difference := self._difference(RunFolder(folder)):
                raise OptionError(f"{folder} is a run with {difference}; to resume it, leave that option out")
            return folder
        # A command that names a scenario, repeated with --resume, means the run that it started.
        wanted = self if self.scenario is None else self.with_defaults()
        matches, fault = [], ""
        for record in RUNS.glob("*/run.json"):
            files = RunFolder(record.parent)
            try:
                if not wanted._difference(files):
                    matches.append((not files.read_record().finished, record.stat().st_mtime, files.path))
            except DeadlineError as error:
                fault = f" ({error})"  # one faulty run must not hide the others
        if not matches:
            raise OptionError(f"{RUNS}/ holds no run with these options to resume{fault}; name its folder")
        return max(matches)[-1]

    def _files(self) -> list[Path]:
        return [self.settings_file] if self.settings_file else []

    def _difference(self, files: RunFolder) -> str | None:
        record = files.read_record()
        for option, asked, found in ("agent", self.agent, record.agent), ("seed", self.seed, record.seed):
            if asked not in (None, found):
                return f"{option} {found}, not {asked}"
        if self.scenario is None and not self.overrides and not self.settings_file:
            return None
        scenario = load_scenario(files.scenario)
        if self.scenario is not None and self.scenario.digest() != scenario.digest():
            return f"another scenario than this {self.scenario.name}"
        own = settings_for(record.agent, scenario, files=[files.settings])
        wanted = settings_for(record.agent, scenario, self.overrides, files=[files.settings, *self._files()])
        changed = (f"{key} {value}, not {getattr(wanted, key)}" for key, value in own if value != getattr(wanted, key))
        return next(changed, None)
