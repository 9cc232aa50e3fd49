"""One count of the slots that many batches play, with what they earn and spend in them.

The simulator keeps each env's totals as it steps, and a tally adds them up only when it is read. A batch holds no more
than its tally's address, so an env leads an agent to no total but its own, and a copy finds the same tally.
"""

import os
import tempfile
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple
from uuid import uuid4

import numpy as np

from deadline_env.errors import OptionError
from deadline_env.seeds import is_evaluation_seed
from deadline_env.simulator.arrays import Floats
from deadline_env.simulator.slot import Simulation

_TALLIES: "weakref.WeakValueDictionary[str, Tally]" = weakref.WeakValueDictionary()
_COUNTS_NEW_BATCHES = ContextVar("counts_new_batches", default=True)
_IMPORT = uuid4().hex  # process ids are used again
_STEPS, _EARNED, _DEBTS = range(3)  # in an array of sums. The surpluses follow the debts


class Totals(NamedTuple):
    """All that a factory's envs have played so far.

    Attributes:
        steps: Slots, summed over the envs.
        earned: Weighted deliveries, and each target's bonus for those that it required. No penalty is taken off.
        violation: Σ over nodes of max(usage - budget × steps, 0). In a family, each network has its own nodes.
        usage: The cost spent at each node with a budget. Empty for a family.
        networks: The steps on each network, by its name.
        counted: False if some steps were played where they cannot be counted: in JAX, or in another process.
    """

    steps: int
    earned: float
    violation: float
    usage: dict[str, float]
    networks: dict[str, int]
    counted: bool


class Address(NamedTuple):
    """Where a tally is, and whether its envs refuse the traffic of evaluation."""

    key: str
    process: tuple[int, str]
    mark: str  # a file that another process makes, if it plays one of the envs
    refuses_evaluation: bool

    def check_seeds(self, seeds: Iterable[object]) -> None:
        if self.refuses_evaluation and any(map(is_evaluation_seed, seeds)):
            raise OptionError("an agent's own envs refuse the seeds of evaluation: use 'training' or 'validation' ones")

    def note_use(self) -> None:
        if self.process != (os.getpid(), _IMPORT):
            with suppress(OSError):
                Path(self.mark).touch()
            for tally in list(_TALLIES.values()):  # such as that of a resumed run, which has loaded its old envs
                tally.counted = False


class Tally:
    """A copy, or a pickle that is loaded in the same process, is the tally itself."""

    def __init__(self, address: Address, on_record: Callable[..., object] | None = None) -> None:
        self.address, self.on_record, self.counted = address, on_record, True
        self._accounts: dict[str, _Account] = {}
        self._readings: dict[weakref.ref[Meter], _Reading] = {}
        self._ended_steps, self._most_readings = 0, 1
        _TALLIES[address.key] = self

    @classmethod
    def new(cls, *, refuses_evaluation: bool, on_record: Callable[..., object] | None) -> "Tally":
        key, folder = uuid4().hex, ""
        with suppress(OSError):
            folder = tempfile.gettempdir()
        mark = str(Path(folder, f"deadline-env-uncounted-{key}"))
        tally = cls(Address(key, (os.getpid(), _IMPORT), mark, refuses_evaluation), on_record)
        weakref.finalize(tally, _remove_mark, tally.address)
        return tally

    def __reduce__(self) -> tuple[Any, ...]:
        return _tally_at, (self.address,)

    @property
    def steps(self) -> int:
        self._close_ended()
        return self._ended_steps + sum(reading.steps() for reading in list(self._readings.values()))

    def totals(self, node_names: Sequence[str]) -> Totals:
        """`node_names` are those of the one scenario, or empty for a family."""
        sums = {name: account.ended.copy() for name, account in self._accounts.items()}
        for reading in list(self._readings.values()):
            sums[reading.network] += reading.sums()
        earned, violation, usage = 0.0, 0.0, {}
        for name, own in sums.items():
            account, steps = self._accounts[name], own[_STEPS]
            debts, surpluses = np.split(own[_DEBTS:], [len(account.budget)])
            required = account.target_rate * steps
            earned += own[_EARNED] + account.bonus @ np.minimum(np.rint(required + surpluses), required)
            violation += np.maximum(debts, 0).sum()
            if node_names:
                spent = np.maximum(debts + account.budget * steps, 0).tolist()
                usage = {node_names[node]: each for node, each in zip(account.node, spent, strict=True)}
        networks = {name: int(own[_STEPS]) for name, own in sums.items() if own[_STEPS]}
        counted = self.counted and not Path(self.address.mark).exists()
        return Totals(sum(networks.values()), float(earned), float(violation), usage, networks, counted)

    def add(self, meter: "Meter", sim: Simulation) -> None:
        if len(self._readings) > self._most_readings:  # a search may copy an env a million times
            self._close_ended()
            self._most_readings = 2 * len(self._readings)
        reading, budgets, targets = _Reading(meter.network, sim), sim.budgets, sim.targets
        account = _Account(budgets.node, budgets.budget, targets.bonus, targets.rate, np.zeros_like(reading.before))
        self._accounts.setdefault(meter.network, account)
        self._readings[weakref.ref(meter)] = reading

    def _close_ended(self) -> None:
        for meter in list(self._readings):
            if meter() is None and (reading := self._readings.pop(meter, None)):
                self._accounts[reading.network].ended[:] += reading.sums()
                self._ended_steps += reading.steps()


class Meter:
    """A batch's tie to a tally. When the batch is gone, so is its meter, and the tally keeps only the sums."""

    def __init__(self, address: Address, network: str) -> None:
        self.address, self.network, self._watching = address, network, False

    def __reduce__(self) -> tuple[Any, ...]:
        return Meter, (self.address, self.network)

    def watch(self, sim: Simulation) -> None:
        """Count from now on: what a copy inherits was counted in its original."""
        self.address.note_use()
        if not self._watching and _COUNTS_NEW_BATCHES.get() and (tally := _TALLIES.get(self.address.key)):
            tally.add(self, sim)
        self._watching = True


@contextmanager
def uncounted() -> Iterator[None]:
    """The envs that are made or copied meanwhile never count. For those that evaluation plays, and no agent."""
    token = _COUNTS_NEW_BATCHES.set(False)
    try:
        yield
    finally:
        _COUNTS_NEW_BATCHES.reset(token)


class _Account(NamedTuple):
    """One network's constants, and the sums of its batches that are gone."""

    node: Any
    budget: Floats
    bonus: Floats
    target_rate: Floats
    ended: Floats


class _Reading:
    """The few arrays of a batch that hold its totals, and their sums when the count began."""

    def __init__(self, network: str, sim: Simulation) -> None:
        self.network, self._totals, self._slots = network, sim.totals, sim.slots
        self._debt, self._surplus = sim.budgets.debt, sim.targets.surplus
        self.before = self._sums_ever()

    def steps(self) -> int:
        return self._steps_ever() - int(self.before[_STEPS])

    def sums(self) -> Floats:
        return self._sums_ever() - self.before

    def _steps_ever(self) -> int:
        return int(self._totals.slots.sum() + self._slots.sum())

    def _sums_ever(self) -> Floats:
        totals, envs = self._totals, len(self._slots)
        by_env = totals.debt + self._debt, totals.surplus + self._surplus
        pooled = (each.reshape(envs, len(each) // envs).sum(axis=0) for each in by_env)
        return np.concatenate([[self._steps_ever(), totals.earned.sum()], *pooled])


def _tally_at(address: Address) -> Tally:
    return _TALLIES.get(address.key) or Tally(address)


def _remove_mark(address: Address) -> None:
    if address.process == (os.getpid(), _IMPORT):
        with suppress(OSError):
            Path(address.mark).unlink()
