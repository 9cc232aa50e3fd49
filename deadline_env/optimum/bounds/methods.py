"""`bound`: runs one method, or each that serves the scenario."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import get_args

from deadline_env.errors import OptionError, TooLargeError, UnsupportedScenarioError, whole_number
from deadline_env.optimum.bounds.clock import Clock, running_clock
from deadline_env.optimum.bounds.exact import exact_bound
from deadline_env.optimum.bounds.hindsight import FEWEST_WINDOWS, hindsight_bound
from deadline_env.optimum.bounds.result import Answer, Bound, Method
from deadline_env.optimum.master import SolverError
from deadline_env.optimum.solver import solve
from deadline_env.tables import Tables, TablesLike, compile_tables

EXACT_SHARE = 0.75  # of the time, when hindsight may follow
REPEATABLE_SECONDS = 40  # of counted work, of which the exact solver has its share


def bound(
    scenario: TablesLike,
    method: Method | None = None,
    *,
    seconds: float = 60,
    windows: int | None = None,
    seed: int = 0,
    progress: bool = False,
) -> Bound:
    """Find a value that no policy's expected weighted timely throughput passes, after the charge for overspend.

    Args:
        scenario: A bundled scenario's name, a path, a dict or a `Scenario`.
        method: `lp`, `exact` or `hindsight`. By default they are tried in that order until one is attainable, and
            the tightest is returned. Only `hindsight` is an estimate: the others are proved.
        seconds: The budget of wall time. A step that has begun is finished first, and so is the LP.
        windows: The number of windows for `hindsight`, which then ignores `seconds`. This makes it repeatable.
        seed: The seed of those windows.
        progress: Whether to show a progress bar, in a terminal or a notebook.

    Returns:
        The bound. Its `outcomes` say what each method gave.

    Raises:
        OptionError: An argument cannot be used.
        TooLargeError: The scenario passes the method's limits. By default, only if no method gave a bound that
            can be trusted.
        UnsupportedScenarioError: `exact` cannot serve the scenario's arrivals.
        SolverError: The time is too short for the method to have a bound.

    Example:
        >>> best = bound("relay")
        >>> best.method, best.attainable, round(best.value, 4)
        ('exact', True, 1.4168)
    """
    if method is not None and method not in get_args(Method):
        raise OptionError(f"method must be one of {', '.join(get_args(Method))}, not {method!r}")
    if isinstance(seconds, bool) or not isinstance(seconds, Real) or not 0 < float(seconds) < float("inf"):
        raise OptionError(f"seconds must be a finite number above 0, not {seconds!r}")
    seed = whole_number("seed", seed, 0)
    windows = None if windows is None else whole_number("windows", windows, FEWEST_WINDOWS)
    if windows and method in ("lp", "exact"):
        raise OptionError(f"windows belongs to the method hindsight, not to {method}")
    with running_clock(seconds, progress) as clock:
        return _tightest(compile_tables(scenario), clock, method, seed, windows)


def repeatable_bound(scenario: TablesLike, *, progress: bool = False) -> Bound:
    """The tightest bound that a fixed amount of work finds. Unlike `bound`, it does not depend on the machine's speed.

    Args:
        scenario: A bundled scenario's name, a path, a dict or a `Scenario`.
        progress: Whether to show a progress bar, in a terminal or a notebook.

    Returns:
        The LP's value where it is attainable, and the exact optimum where each part is small. Otherwise the hindsight
        estimate, if its windows are small enough, support it and show it to be lower than every proved value.

    Raises:
        TooLargeError: No method gave a bound that can be trusted.

    Example:
        >>> repeatable_bound("two-way").method, repeatable_bound("relay").method
        ('lp', 'exact')
    """
    with running_clock(REPEATABLE_SECONDS, progress, repeatable=True) as clock:
        return _tightest(compile_tables(scenario), clock)


def _tightest(
    tables: Tables, clock: Clock, only: Method | None = None, seed: int = 0, windows: int | None = None
) -> Bound:
    """Run the methods in turn, until one is attainable."""
    hindsight = partial(hindsight_bound, seed=seed, windows=windows)
    runs: dict[Method, Callable[..., Answer]] = {"lp": _lp_bound, "exact": exact_bound, "hindsight": hindsight}
    # Hindsight tightens nothing but hard limits.
    methods = [only] if only else [each for each in get_args(Method) if each != "hindsight" or tables.num_limits]
    best, faults, outcomes = None, [], {}
    for method in methods:
        clock.allow(1 if method == methods[-1] else EXACT_SHARE)
        try:
            found, outcomes[method], reliable = runs[method](tables, clock)
        except (TooLargeError, UnsupportedScenarioError, SolverError) as fault:
            faults.append(fault)
            outcomes[method] = str(fault).removeprefix(f"{tables.name}: ")
            continue
        if not (reliable or only or best):
            raise TooLargeError(f"{faults[0]}. So no value is proved, and the hindsight bound is {outcomes[method]}")
        # An estimate replaces a proved value only if it is clearly lower: the least of the two would be biased.
        if best is None or found.attainable or (reliable and found.interval[1] < best.value):
            best = found
        if found.attainable:
            break
    if best is None:
        raise faults[0]
    return replace(best, outcomes=outcomes)


def _lp_bound(tables: Tables, clock: Clock) -> Answer:
    clock.show("lp")
    lp = solve(tables)
    found = Bound(lp.value, (lp.value, lp.value + lp.gap), "lp", lp.attainable, tables.scenario.digest())
    return Answer(found, f"{lp.value:.7g}" + ", which is the optimum" * lp.attainable)
