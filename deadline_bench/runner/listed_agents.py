"""From the agents that a user lists to what the runner needs to know about each."""

import os
import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from agents.loading import warn_of_namesake
from deadline_bench.agent_lookup import BUNDLED_AGENTS, RESERVED_NAMES, agent_kind
from deadline_bench.results.model import AgentKind
from deadline_bench.runner.sources import Source, checkpoint_source, checkpoint_spec, inspect_factory
from deadline_bench.runner.worker import Worker, WorkerLostError
from deadline_bench.user_modules import import_users_module
from deadline_env.agent_spec import AgentSpec
from deadline_env.errors import AgentError, OptionError

AgentLike = str | os.PathLike[str] | Callable[..., Any]

KINDS: dict[str, AgentKind] = {"baseline": "reference", "learned": "learned"}  # as results and groups call them
IMPORT_SECONDS = 600


@dataclass(frozen=True)
class ListedAgent:
    """An agent in a run."""

    name: str  # in results and reports
    spec: AgentSpec
    source: Source | None = None  # an outside agent's files
    digest: str | None = None  # of those files

    @property
    def kind(self) -> AgentKind:
        return KINDS.get(self.spec.kind, "outside")

    @property
    def code_hash(self) -> str | None:
        return None if self.spec.kind == "checkpoint" else self.digest


def find_agents(
    items: Sequence[AgentLike], include: Sequence[Path], allow_pickle: bool = False, *, lives: bool = False
) -> list[ListedAgent]:
    """Each item is `SPEC`, `NAME=SPEC`, a group or a factory. Raises `AgentError` for one that cannot be imported."""
    if not items:
        raise OptionError("name at least one agent")
    listed: dict[str, ListedAgent] = {}
    for item in dict.fromkeys(member for text in map(_as_text, items) for member in _group(text, lives) or [text]):
        agent = _listed_agent(item, include, allow_pickle)
        if listed.setdefault(agent.name, agent) != agent:
            raise OptionError(f"two agents are called {agent.name!r}; name them apart, as in NAME={agent.spec.name}")
    if include and not any(agent.source for agent in listed.values()):
        raise OptionError("include is for the files of an outside agent, and none is listed")
    return list(listed.values())


def _group(name: str, lives: bool) -> list[str]:
    """The bundled agents of that kind that suit the suite. Those that see graphs are made for lives."""
    members = [spec for spec in BUNDLED_AGENTS.values() if KINDS[spec.kind] == name]
    if lives:
        return [spec.name for spec in members if spec.trains_on != "scenario"]
    return [spec.name for spec in members if spec.observation_mode == "flat"]


def _as_text(agent: AgentLike) -> str:
    """Workers import a factory for themselves, so it must stand at the top level of a file."""
    if isinstance(agent, str | os.PathLike):
        return os.fspath(agent)
    name, home = getattr(agent, "__qualname__", "<"), getattr(agent, "__module__", None) or ""
    module = import_users_module(home) if home.partition(".")[0] in sys.modules else None
    file = getattr(module, "__file__", None) or ""
    if module is None or "<" in name or not file.endswith(".py"):
        raise OptionError(
            f"an agent is text, such as 'edf' or 'my_agent.py:make', or a factory at the top level of a .py file, "
            f"not {agent!r:.80}"
        )
    return f"{module.__name__ if module.__package__ and module.__name__ != '__main__' else file}:{name}"


def _listed_agent(item: str, include: Sequence[Path], allow_pickle: bool) -> ListedAgent:
    is_path = os.path.exists(item.rpartition(":")[0] or item)  # noqa: PTH110 (Path's raises for a long name)
    name, _, spec = item.partition("=") if "=" in item and not is_path else ("", "", item)
    name = name.strip()
    if not name.isprintable():
        raise OptionError(f"an agent's name must be printable text on one line, not {name!r}")
    if name != spec and name in RESERVED_NAMES:
        raise OptionError(f"{name!r} is the name of a bundled agent; give {spec} another")
    kind = agent_kind(spec)
    if kind in KINDS:
        warn_of_namesake(spec, "the bundled agent")
        return ListedAgent(name or spec, BUNDLED_AGENTS[spec])
    if kind == "checkpoint":
        source, about = checkpoint_source(spec, allow_pickle), checkpoint_spec(spec)
        default = re.sub(r"^\./|\.(safetensors|json|zip)$", "", source.spec) + ":checkpoint"
    else:
        about, source = _inspected(spec)
        default = spec if kind == "entry-point" else source.spec.replace(".py:", ":")
    source = source.including(include)
    return ListedAgent(name or default, about, source, source.digest())


def _inspected(spec: str) -> tuple[AgentSpec, Source]:
    worker = Worker()
    try:
        found = worker.call(inspect_factory, spec, code=spec, time_limit=IMPORT_SECONDS)
    except TimeoutError:
        found = f"importing {spec} took more than {IMPORT_SECONDS} s; train inside the factory, not at import"
    except WorkerLostError as error:
        found = f"importing {spec} ended the process ({error})"
    finally:
        worker.stop()
    if isinstance(found, str):
        raise AgentError(found)
    return found
