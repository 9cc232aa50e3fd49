"""The folder that a run writes into. Other runs may write there too: no file is shared but by the same job."""

import contextlib
import json
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from deadline_bench.results.consistency import Refusal, Stored, split_consistent
from deadline_bench.results.folders import file_name, result_files, result_path, scenario_path
from deadline_bench.results.model import FORMAT_VERSION, DamagedResultError, Key, Result, ResultError, read_result
from deadline_bench.runner.jobs import Job, Outcome
from deadline_bench.runner.sources import CHECKPOINT_SUFFIXES, checkpoint_hash
from deadline_bench.suites import Suite
from deadline_env.files import write_atomically

# These may change in a suite without changing what a job measures.
FROM_THE_SUITE = ("tracks", "ranking")
FOR_DIVISIONS = ("division", "moves", "suite_seeds")  # which a file of version 1 lacks


class Store:
    """The results in `folder`, and the trained checkpoints in `checkpoints` if those are kept."""

    def __init__(self, folder: Path, suite: Suite, checkpoints: Path | None = None) -> None:
        self._folder, self._suite, self._checkpoints = folder, suite, checkpoints
        self._present: dict[Key, Stored] = {}
        for path in result_files(folder):
            try:
                result = read_result(path)
            except DamagedResultError as error:
                warnings.warn(str(error), stacklevel=3)
                continue
            if result.suite != suite.name:
                advice = "give each suite its own --out"
                raise ResultError(f"{path} is from suite {result.suite}, not {suite.name}; {advice}")
            if result.key not in self._present or path == result_path(folder, result):
                self._present[result.key] = Stored(path, result)

    def result(self, job: Job) -> Result:
        return self._present[job.planned.key].result

    def is_outdated(self, job: Job) -> bool:
        if job.planned.key not in self._present:
            return False
        stored = self.result(job)
        return stored.fingerprint != job.planned.fingerprint or bool(stored.bound and not job.planned.bound)

    def is_finished(self, job: Job) -> bool:
        if job.planned.key not in self._present or self.is_outdated(job):
            return False
        status = self.result(job).status
        if status == "ok" and job.keep_checkpoint:
            paths = [self._checkpoint_path(job.planned, suffix) for suffix in CHECKPOINT_SUFFIXES]
            found = checkpoint_hash(path.read_bytes() for path in paths if path.exists())
            return found == self.result(job).checkpoint_hash
        return status != "failed"

    def prepare(self, jobs: Sequence[Job]) -> None:
        """Write before any work is done, so that a folder which cannot be written costs none."""
        self._folder.mkdir(parents=True, exist_ok=True)
        documents = {job.planned.scenario_hash: job.task.scenario for job in jobs if not job.planned.networks}
        for scenario_hash, scenario in documents.items():
            document = json.dumps(scenario.to_dict(), separators=(",", ":"))
            write_atomically(scenario_path(self._folder, scenario_hash), document + "\n")
        if self._checkpoints:
            self._checkpoints.mkdir(parents=True, exist_ok=True)
        for job in filter(self.is_finished, jobs):
            names = FROM_THE_SUITE + FOR_DIVISIONS * (job.planned.ranking != "iqm")
            self._update(self.result(job), {name: getattr(job.planned, name) for name in names})
        self._rescore()

    def _rescore(self) -> None:
        """Bring every result in the folder to the bounds that the suite pins now."""
        digests = {name: self._suite.scenarios[name].digest() for name in self._suite.bounds}
        for _, result in list(self._present.values()):
            if result.scenario_hash == digests.get(result.scenario):
                self._update(result, dict(result.rescored(self._suite.bounds)) | {"tracks": self._suite.tracks})

    def add(self, outcome: Outcome) -> None:
        # The result goes last: once it is there, the job counts as finished.
        for suffix, content in outcome.checkpoint.items():
            write_atomically(self._checkpoint_path(outcome.result, suffix), content)
        if outcome.result.status == "failed" and self._has_score(outcome.result):
            self._present[outcome.result.key] = Stored(self._path(outcome.result), outcome.result)
        else:
            self._write(outcome.result)

    def refusals(self, jobs: Sequence[Job]) -> list[Refusal]:
        """The folder's other results that do not fit with those of these jobs."""
        stored = [self._present[job.planned.key] for job in jobs]
        for path in sorted(set(result_files(self._folder)) - {entry.path for entry in stored}):
            with contextlib.suppress(ResultError):
                stored.append(Stored(path, read_result(path)))
        return split_consistent(stored)[1]

    def _has_score(self, failed: Result) -> bool:
        """Whether the file holds a score for the very same job, from this or another run. A failure leaves it be."""
        with contextlib.suppress(ResultError):
            saved = read_result(self._path(failed))
            return saved.status == "ok" and saved.fingerprint == failed.fingerprint
        return False

    def _update(self, result: Result, fields: Mapping[str, Any]) -> None:
        if (updated := result.model_copy(update=fields)).model_dump() != result.model_dump():
            self._write(updated.model_copy(update={"version": FORMAT_VERSION}))

    def _write(self, result: Result) -> None:
        write_atomically(self._path(result), result.to_json())
        self._present[result.key] = Stored(self._path(result), result)

    def _path(self, result: Result) -> Path:
        return self._present[result.key].path if result.key in self._present else result_path(self._folder, result)

    def _checkpoint_path(self, result: Result, suffix: str) -> Path:
        assert self._checkpoints is not None
        agent, scenario = file_name(result.agent), file_name(result.scenario)
        return self._checkpoints / f"seed{result.seed}" / agent / f"{scenario}{suffix}"
