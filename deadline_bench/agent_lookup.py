"""From what a user types to an agent: a name, a checkpoint, `module:factory` or an entry point."""

import hashlib
import inspect
import os
import re
import sys
import traceback
from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from importlib import metadata, util
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any, get_args

import agents
import baselines
import deadline_env
from deadline_bench.user_modules import import_users_module, search_also
from deadline_env.agent_spec import AgentSpec, Division, Kind, View
from deadline_env.errors import AgentError, DeadlineError, did_you_mean

if TYPE_CHECKING:
    from deadline_env import EnvFactory, Task
    from deadline_env.tables import TablesLike

ENTRY_POINT_GROUP = "deadline_env.agents"
FACTORY_PATTERN = re.compile(r"(?P<module>.+\.py|\w+(\.\w+)*):(?P<name>\w+(\.\w+)*)")

# What a factory of each division is handed.
PARAMETERS = {"black-box": ("make_env",), "structure": ("make_env", "structure"), "model": ("scenario",)}

BUNDLED_AGENTS = baselines.SPECS | agents.SPECS
# Those of the first release. A later agent's name may already be a user's, and then it stays theirs.
RESERVED_NAMES = {"optimal", "online-prices", "index", "edf", "least-laxity", "back-pressure", "debt", "most-valuable"}
RESERVED_NAMES |= {"value-density", "random", "exact", "ppo", "ppo-priority", "ppo-lagrangian", "sac", "packet-ac"}


def make_agent(
    spec: str, scenario: "TablesLike", *, seed: int = 0, allow_pickle: bool = False, action_mode: str | None = None
) -> Any:
    """The agent that `spec` names, ready for `scenario`. The name of a learned agent gives its shipped checkpoint."""
    return agent_maker(spec, seed=seed, allow_pickle=allow_pickle, action_mode=action_mode)(scenario)


def training_envs(task: "Task", about: AgentSpec, seed: int) -> "EnvFactory":
    """The `make_env` of a factory. One that generalises gets the training networks, whatever it is to play."""
    return (replace(task, pooled=False) if about.generalises else task).envs(about.division, seed=seed)


def agent_maker(
    spec: str,
    *,
    seed: int,
    allow_pickle: bool,
    action_mode: str | None,
    envs: Callable[[AgentSpec], "EnvFactory"] | None = None,
) -> Callable[["TablesLike"], Any]:
    """From a scenario to the agent for it. A factory that generalises is called here, and so only once.

    `envs` gives a factory its `make_env`. By default that has no budget, and keeps no curve.
    """
    kind = agent_kind(spec)
    if kind == "baseline":
        return lambda scenario: baselines.make(spec, scenario, seed=seed, action_mode=action_mode)
    if kind in ("learned", "checkpoint"):
        return lambda scenario: agents.load(spec, scenario, allow_pickle=allow_pickle)
    from deadline_env.benchmark import TRAINING_FAMILY

    factory = find_factory(spec)
    about = factory_spec(spec, factory)

    def build(source: Any) -> Any:
        make_env = envs(about) if envs else deadline_env.EnvFactory(source, about.division)
        return _call(spec, factory, source, make_env, seed)

    if not about.generalises:
        return lambda scenario: build(deadline_env.compile_tables(scenario))
    agent = build(TRAINING_FAMILY)
    if not hasattr(agent, "for_structure"):
        return lambda scenario: agent
    return lambda scenario: agent.for_structure(deadline_env.structure_of(scenario))


def _call(spec: str, factory: Callable[..., Any], tables: Any, make_env: "EnvFactory", seed: int) -> Any:
    from deadline_env.evaluation.generators import seeded_globals

    given = {"make_env": lambda: make_env, "scenario": lambda: tables.scenario}
    given["structure"] = lambda: deadline_env.structure_of(tables)
    keywords = _make_env_keyword(factory, make_env) | ({"seed": seed} if _takes_seed(factory) else {})
    try:
        with seeded_globals(seed):
            agent = factory(*(given[name]() for name in _wanted(factory)), **keywords)
    except DeadlineError:
        raise
    except Exception as error:
        raise AgentError(f"{spec} raised {describe_exception(error)}") from error
    if not (hasattr(agent, "predict") or hasattr(agent, "for_structure") or callable(agent)):
        raise AgentError(f"{spec} returned {type(agent).__name__}; an agent has a predict method or is a function")
    return agent


def agent_kind(spec: str) -> Kind:
    """What sort of agent `spec` names, without importing or loading it."""
    plugins = set() if spec in RESERVED_NAMES else metadata.entry_points(group=ENTRY_POINT_GROUP).names
    if spec in plugins:
        return "entry-point"
    if spec in BUNDLED_AGENTS:
        return BUNDLED_AGENTS[spec].kind
    if FACTORY_PATTERN.fullmatch(spec):
        return "factory"
    if spec.endswith(".py"):
        raise AgentError(f"name the factory in {spec} too, as in {spec}:make_agent")
    path = Path(os.path.expanduser(spec))  # noqa: PTH111 (Path's raises for an unknown user)
    if spec and (
        path.exists()
        or any(Path(f"{path}{suffix}").exists() for suffix in (".safetensors", ".zip"))
        or len(path.parts) > 1
        or path.suffix in (".safetensors", ".json", ".zip")
    ):
        return "checkpoint"
    names = [*BUNDLED_AGENTS, *sorted(plugins)]
    hint = did_you_mean(spec, names)
    raise AgentError(f"unknown agent {spec!r}.{hint} Give a checkpoint, module:factory, or one of {', '.join(names)}")


def find_factory(spec: str) -> Callable[..., Any]:
    """Import the factory that an entry point, `module:factory` or `file.py:factory` names."""
    match = FACTORY_PATTERN.fullmatch(spec)
    try:
        if match is None:
            factory = metadata.entry_points(group=ENTRY_POINT_GROUP)[spec].load()
        else:
            factory = _attribute(_import(match["module"]), match["name"], spec)
    except DeadlineError:
        raise
    except Exception as error:
        raise AgentError(f"cannot import {spec}: {describe_exception(error)}") from error
    if not callable(factory):
        raise AgentError(f"{spec} is {type(factory).__name__}, not a function that takes a scenario")
    return factory


def factory_spec(spec: str, factory: Callable[..., Any]) -> AgentSpec:
    """What a factory declares, once its parameters are known to suit that."""
    name = getattr(factory, "__name__", "the factory")
    declared: dict[str, Any] = {}
    for key, default, choices in ("division", "model", get_args(Division)), ("view", "central", get_args(View)):
        declared[key] = getattr(factory, key, default)
        if key == "view" and callable(declared[key]):  # a class's own method, and no declaration
            declared[key] = default
        if declared[key] not in choices:
            raise AgentError(f"{name}.{key} must be one of {', '.join(choices)}, not {declared[key]!r:.60}")
    division, wanted = declared["division"], _wanted(factory)
    if _generalises(factory) and division != "structure":
        raise AgentError(f'{name} generalises, so it sees graphs; add {name}.division = "structure" below it')
    if not (_takes_seed(factory) or _accepts(factory)) and _parameters(factory) is not None:
        claim = f"declares division {division!r}" if hasattr(factory, "division") else "declares no division"
        raise AgentError(f"{name} {claim}, so it must take ({', '.join(wanted)}), and may take `seed` after that")
    if not hasattr(factory, "division") and (_parameters(factory) or [""])[0] == "make_env":
        raise AgentError(f'{name} takes make_env but declares no division; add {name}.division = "black-box" below it')
    declared |= {"trains_on": "families" if _generalises(factory) else "scenario", "takes_seed": _takes_seed(factory)}
    return AgentSpec(spec, agent_kind(spec), spec, **declared)


def _takes_seed(factory: Callable[..., Any]) -> bool:
    return _accepts(factory, seed=0)


def _generalises(factory: Callable[..., Any]) -> bool:
    return getattr(factory, "generalises", False) is True


def _wanted(factory: Callable[..., Any]) -> tuple[str, ...]:
    return ("make_env",) if _generalises(factory) else PARAMETERS[getattr(factory, "division", "model")]


def describe_exception(error: BaseException) -> str:
    """A fault in a user's code on one line, with the place where it was raised."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith("<")]
    elsewhere = frames and frames[-1].filename != __file__ and not isinstance(error, SyntaxError | ModuleNotFoundError)
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if elsewhere else ""
    return f"{type(error).__name__}: {error}{place}"


def _attribute(module: ModuleType, name: str, spec: str) -> Any:
    try:
        return reduce(getattr, name.split("."), module)
    except AttributeError:
        hint = did_you_mean(name, dir(module))
        raise AgentError(f"{spec}: {module.__file__ or module.__name__} has no {name!r}{hint and '.'}{hint}") from None


def _import(module: str) -> ModuleType:
    if module.endswith(".py"):
        return _import_file(Path(module).expanduser())
    search_also(Path.cwd())
    return import_users_module(module)


def _import_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise AgentError(f"{path}: no such file")
    path = path.resolve()
    # A name of its own, so that a file called agents.py or random.py hides no package.
    name = f"_agent_file_{hashlib.sha256(bytes(path) + path.read_bytes()).hexdigest()[:16]}"
    if name not in sys.modules:
        search_also(path.parent)
        module_spec = util.spec_from_file_location(name, path)
        assert module_spec is not None and module_spec.loader is not None
        sys.modules[name] = util.module_from_spec(module_spec)
        try:
            module_spec.loader.exec_module(sys.modules[name])
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _parameters(factory: Callable[..., Any]) -> list[str] | None:
    try:
        return list(inspect.signature(factory).parameters)
    except (TypeError, ValueError):  # compiled code may not tell
        return None


def _accepts(factory: Callable[..., Any], **keywords: Any) -> bool:
    try:
        inspect.signature(factory).bind(*_wanted(factory), **_make_env_keyword(factory, None), **keywords)
    except (TypeError, ValueError):
        return False
    return True


def _make_env_keyword(factory: Callable[..., Any], make_env: "EnvFactory | None") -> dict[str, Any]:
    """A `model` factory gets `make_env` too, if it asks for it after the scenario."""
    is_asked = _wanted(factory) == PARAMETERS["model"] and "make_env" in (_parameters(factory) or [])[1:]
    return {"make_env": make_env} if is_asked else {}
