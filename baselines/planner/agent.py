"""`planner`: an optimal policy where one is known, and otherwise the best of fitted values and the rules."""

import sys
import warnings
from collections.abc import Callable, Iterator

from baselines.base import Baseline, Rows, State
from baselines.planner import cache
from baselines.planner.fitting import fit
from baselines.planner.model import build_model
from baselines.planner.policy import FittedPolicy
from baselines.planner.rollouts import RolloutPolicy
from baselines.planner.values import blank_values, pair_count
from baselines.registry import make
from deadline_env.errors import AgentWarning, ScenarioWarning, UnsupportedScenarioError, whole_number
from deadline_env.evaluation import evaluate
from deadline_env.optimum.bounds.clock import running_clock
from deadline_env.optimum.master import SolverError
from deadline_env.tables import Tables, TablesLike

FIT_SLOTS = 8_000_000
MOST_PAIR_VALUES = 16_000_000
CHECK_EPISODES = 32
FIT_SLOTS_PER_CHECK_SLOT, FEWEST_CHECK_SLOTS = 2000, 50
CHECK_SEED = 2**62  # plus the agent's, so that the check does not meet a user's own validation traffic
FIT_SHARE = 0.8  # of the progress bar
FITTED_FEATURES = frozenset(
    {"hard limits", "budgets", "channel arrivals", "fading", "power levels", "random deadlines", "routing"}
)
RULES = "online-prices", "index", "value-density", "optimal", "exact"  # of two that are level, the first is played
RANKERS = "index", "value-density"  # the others are for budgets, targets and playout
PAIRS, SINGLES = "pair values", "single-packet values"


class Planner(Baseline):
    """The best that we can do knowing the model. `baselines.make("planner", scenario)` builds it with the defaults.

    Args:
        scenario: A bundled name, a path, a dict, a `Scenario` or `Tables`.
        seed: Of the fit, its check and the agent's own random stream.
        action_mode: The env's, which must be "share".
        fit_slots: The length of the fit, which also sets that of the check. Heavy traffic shortens the fit.
        rollouts: Where it plays fitted values, how many futures it simulates for each of a few choices in every slot.
        progress: Whether a fit shows on stderr.

    Attributes:
        method: What it plays: "pair values", "single-packet values" or another reference agent's name.

    Raises:
        OptionError: If an option cannot be used.
        UnsupportedScenarioError: If the action mode is "priority".

    Example:
        >>> Planner("two-way").method, Planner("relay").method
        ('optimal', 'exact')
    """

    name = "planner"
    needs_shares = "it names the number of attempts on every move"

    def __init__(
        self,
        scenario: TablesLike,
        *,
        seed: int = 0,
        action_mode: str = "share",
        fit_slots: int = FIT_SLOTS,
        rollouts: int = 0,
        progress: bool = True,
    ) -> None:
        fit_slots, rollouts = whole_number("fit_slots", fit_slots), whole_number("rollouts", rollouts, 0)
        super().__init__(scenario, seed=seed, action_mode=action_mode)
        self.method, self._policy = _known_optimum(self.tables) or _plan(self.tables, int(seed), fit_slots, progress)
        if rollouts and isinstance(self._policy, FittedPolicy):
            self._policy = RolloutPolicy(self._policy, rollouts)
        self._memory_widths = self._policy._memory_widths
        self.reseed(seed)

    def reseed(self, seed: int) -> None:
        super().reseed(seed)
        if hasattr(self, "_policy"):
            self._policy.reseed(seed)

    def _act(self, observations: Rows, memory: State) -> Rows:
        return self._policy._act(observations, memory)


def _known_optimum(tables: Tables) -> tuple[str, Baseline] | None:
    """With budgets or targets, `exact` is blind to debts and surpluses, so it has to win the check like any rule."""
    names = ["optimal"] if tables.attainable else [] if tables.features & {"budgets", "targets"} else ["exact"]
    return next(_rules(tables, *names), None)


def _rules(tables: Tables, *names: str) -> Iterator[tuple[str, Baseline]]:
    """Those that can serve the scenario."""
    for name in names:
        try:
            yield name, make(name, tables)
        except (UnsupportedScenarioError, SolverError):
            continue


def _plan(tables: Tables, seed: int, slots: int, progress: bool) -> tuple[str, Baseline]:
    """Fit values if they can serve, and check them against the rules. An earlier plan is read from the cache."""
    fitted = _unfitted(tables)
    arrays = [array for policy in fitted.values() for array in policy.values.fitted_arrays()]
    path = cache.path_for(tables.scenario.digest(), seed, slots, list(fitted))
    if kept := cache.load(path, arrays):
        return kept, fitted.get(kept) or make(kept, tables)

    if progress:
        where = f"The result is kept in {path.parent}." if path else "No folder is writable, so the result is not kept."
        print(f"deadline-env: planning for {tables.name}, which takes some seconds. {where}", file=sys.stderr)
    with running_clock(1, progress) as clock:
        for name, policy in fitted.items():
            for done in fit(tables, policy.model, policy.values, slots, seed):
                clock.show(f"fitting {name}", FIT_SHARE * done)
        rules = dict(_rules(tables, *(RULES if tables.features & {"budgets", "targets", "playout"} else RANKERS)))
        check_slots = max(slots // FIT_SLOTS_PER_CHECK_SLOT, FEWEST_CHECK_SLOTS)
        best = _best_of(fitted | rules, seed, check_slots, lambda name: clock.show(f"checking {name}", FIT_SHARE))
    cache.store(path, best[0], arrays)
    return best


def _unfitted(tables: Tables) -> dict[str, FittedPolicy]:
    """The policy of blank values by its name, or nothing if values cannot serve the scenario."""
    if not (tables.num_moves and tables.num_limits and tables.features <= FITTED_FEATURES):
        return {}
    model = build_model(tables)
    pairs = pair_count(model) <= MOST_PAIR_VALUES
    if not pairs:
        message = (
            f"{tables.name} needs {pair_count(model):,} pair values, past the limit of {MOST_PAIR_VALUES:,}, "
            "so planner fits single-packet values"
        )
        warnings.warn(message, AgentWarning, stacklevel=4)
    return {PAIRS if pairs else SINGLES: FittedPolicy(tables, model, blank_values(model, pairs))}


def _best_of(policies: dict[str, Baseline], seed: int, slots: int, show: Callable[[str], None]) -> tuple[str, Baseline]:
    """On validation traffic. A policy displaces an earlier one only if its whole interval is above that one's value."""
    best, most = next(iter(policies)), -float("inf")
    for name, policy in policies.items():
        show(name)
        with warnings.catch_warnings(action="ignore", category=ScenarioWarning):  # a plain score will do
            found = evaluate(
                policy,
                policy.tables,
                episodes=CHECK_EPISODES,
                slots=slots,
                seed=CHECK_SEED + seed,
                purpose="validation",
                optimum=1.0,
                estimator="controlled",
            )
        if found.value_interval[0] > most:
            best, most = name, found.value
    return best, policies[best]
