"""What the commands that play one agent share: their options, and the way from those to the agent."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from enum import StrEnum
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from agents.loading import trained_scenario, warn_of_namesake
from deadline_bench.agent_lookup import agent_kind, agent_maker, describe_exception, find_factory, training_envs
from deadline_env.errors import AgentError, DeadlineError

if TYPE_CHECKING:
    from deadline_env import Task

AGENT_HELP = (
    "A baseline's name, a shipped agent's name, a checkpoint, a run's folder, a Stable-Baselines3 zip, "
    "module:factory or file.py:factory."
)
SCENARIO_HELP = "A task such as v2/relay, a bundled scenario's name, or a file."


class ActionMode(StrEnum):
    SHARE = "share"
    PRIORITY = "priority"
    CHOICE = "choice"


AgentArgument = Annotated[str | None, typer.Argument(help=AGENT_HELP, show_default=False)]
ScenarioArgument = Annotated[str | None, typer.Argument(help=SCENARIO_HELP, show_default=False)]
AgentOption = Annotated[str | None, typer.Option("--agent", help="The same as the argument.")]
ScenarioOption = Annotated[
    str | None, typer.Option("--scenario", help="The same as the argument. Default: a checkpoint's own.")
]
EpisodesOption = Annotated[int, typer.Option(min=1, help="Episodes, run as one batch.")]
SlotsOption = Annotated[int, typer.Option(min=1, help="Slots in each episode.")]
SeedOption = Annotated[int, typer.Option(min=0, help="Chooses the traffic.")]
SampledOption = Annotated[bool, typer.Option("--sampled", help="Sampled, not deterministic, actions.")]
ValidationOption = Annotated[bool, typer.Option("--validation", help="Use validation traffic, as for tuning.")]
ActionModeOption = Annotated[ActionMode | None, typer.Option(help="Default: the agent's own, or share.")]
AllowPickleOption = Annotated[
    bool, typer.Option("--allow-pickle", help="Load a Stable-Baselines3 zip or Zoo folder, which can run code.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON.")]


def agent_and_scenario(
    command: str, arguments: list[str | None], agent: str | None, scenario: str | None
) -> tuple[str, str]:
    """The arguments fill in, in order, what the options leave open."""
    left = [argument for argument in arguments if argument is not None]
    if agent is None and left:
        agent = left.pop(0)
    if scenario is None and left:
        scenario = left.pop(0)
    if left:
        raise typer.BadParameter(f"{left[0]!r} is one too many: give one agent and one scenario")
    if agent is None:
        raise typer.BadParameter(f"name an agent, as in `deadline-bench {command} edf v2/crossroads`")
    if scenario is None and agent_kind(agent) == "checkpoint":
        scenario = trained_scenario(agent)
    if scenario is None:
        raise typer.BadParameter(f"name a scenario, as in `deadline-bench {command} {agent} v2/crossroads`")
    return agent, scenario


def departures(context: typer.Context, **options: Any) -> dict[str, Any]:
    """Those of the options that were typed. A task has its own defaults."""
    sources = {name: context.get_parameter_source(name) for name in options}
    return {name: options[name] for name, source in sources.items() if source and source.name != "DEFAULT"}


def is_shipped(spec: str) -> bool:
    return agent_kind(spec) == "learned"


def agent_label(spec: str) -> str:
    """The agent as a title names it."""
    return f"{spec} (shipped)" if is_shipped(spec) else spec


@contextmanager
def loaded_maker(
    spec: str, task: "Task | None", *, seed: int, allow_pickle: bool, action_mode: str | None, json: bool
) -> Iterator[Callable[[Any], Any]]:
    """From a scenario to its agent, to be played inside the block: there, a fault in its code becomes one line."""
    from deadline_env.evaluation.generators import seeded_globals

    with redirect_stdout(sys.stderr if json else sys.stdout):  # an agent's own prints must not spoil the JSON
        kind = agent_kind(spec)
        if kind in ("baseline", "entry-point"):
            warn_of_namesake(spec, f"the {kind}")
        if kind in ("factory", "entry-point"):
            with seeded_globals(seed):
                find_factory(spec)  # it may bring torch, whose generator is seeded next
        try:
            envs = partial(training_envs, task, seed=seed) if task and task.pooled else None
            yield agent_maker(spec, seed=seed, allow_pickle=allow_pickle, action_mode=action_mode, envs=envs)
        except (DeadlineError, MemoryError):
            raise
        except Exception as error:
            raise AgentError(f"{spec} raised {describe_exception(error)}") from error
