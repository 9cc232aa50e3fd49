"""What every interface declares or checks in the same way."""

import warnings
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, fields, replace
from enum import Enum
from typing import Any, Generic, TypeVar

import numpy as np
from gymnasium.envs.registration import EnvSpec
from gymnasium.spaces import Box, Discrete, MultiDiscrete, Space
from numpy.typing import NDArray

from deadline_env.errors import OptionError, whole_number
from deadline_env.families.family import Family, FamilyLike, Split, as_family
from deadline_env.registry import EPISODE_SLOTS
from deadline_env.rendering import RENDER_FPS, RENDER_MODES, Renderer, Returned
from deadline_env.scenario.model import Scenario
from deadline_env.simulator import Batch, Slot
from deadline_env.simulator.choices import ChoiceBatch, Choices
from deadline_env.simulator.graph_batch import GraphBatch
from deadline_env.simulator.options import Options, one_of
from deadline_env.tables import ObservationLayout, Tables, TablesLike
from deadline_env.tables.graph import graph_space

NO_TIME_LIMIT = -1
OBSERVATION_MODES = ("flat", "graph")
SHARED_TRAFFIC = (
    "this env is a copy, and starts an episode with no seed of its own, so it meets the same traffic as its original "
    "and as every other copy. Give each copy a seed, as in reset(seed=...)"
)

Source = TablesLike | FamilyLike

Value = TypeVar("Value")


@dataclass(frozen=True, kw_only=True)
class EnvOptions(Options):
    """What an env takes beside its batch's options."""

    render_mode: str | None = None
    observation_mode: str | None = None
    split: Split | None = None
    nodes: int | Sequence[int] | None = None
    networks: int | None = None


class Fixed(Generic[Value]):
    """An attribute that refuses a new value, since the compiled batch would not follow it."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, env: object, owner: type | None = None) -> Value:
        if env is None:
            return self  # type: ignore[return-value]
        if self._name not in vars(env):
            raise AttributeError(self._name)
        return vars(env)[self._name]

    def __set__(self, env: object, value: Value) -> None:
        if vars(env).setdefault(self._name, value) != value:
            raise fixed_error(self._name)


class Settings:
    """The settings that every env shows. They are fixed when it is made. An env of a family has no `tables`."""

    tables = Fixed[Tables]()
    scenario = Fixed[Scenario | Family]()
    observation_mode = Fixed[str]()
    action_mode = Fixed[str]()
    penalty = Fixed[str]()
    prices = Fixed[Mapping[str, float] | None]()
    detailed_info = Fixed[bool]()
    _is_copy: Any = False

    def _make_batch(self, source: Source, num_envs: int, options: Mapping[str, Any], **for_batch: Any) -> None:
        """Set `batch`, the settings and the renderer. By default a scenario is flat, and a family has graphs."""
        own = EnvOptions(**options)
        family = as_family(source, split=own.split, nodes=own.nodes, networks=own.networks)
        mode = OBSERVATION_MODES[bool(family)] if own.observation_mode is None else own.observation_mode
        graph = one_of("observation_mode", mode, OBSERVATION_MODES) == "graph"
        if family and not graph:
            raise OptionError(f"the networks of {family.name} differ in shape, so they need observation_mode='graph'")
        kind: Any = GraphBatch if graph else ChoiceBatch if own.action_mode == "choice" else Batch
        for_batch |= {each.name: getattr(own, each.name) for each in fields(Options)}
        self.batch: Any = kind(family or source, num_envs, **{"keep_traffic": own.render_mode is not None} | for_batch)
        self.tables, self.scenario = self.batch.tables, self.batch.source if graph else self.batch.tables.scenario
        self.observation_mode, self.action_mode, self.penalty = mode, own.action_mode, own.penalty
        self.prices, self.detailed_info = None if own.prices is None else dict(own.prices), bool(own.detailed_info)
        self.render_mode = own.render_mode
        self._renderer = None if own.render_mode is None else BatchRenderer(own.render_mode)

    def _networks_asked(self, options: Mapping[str, Any] | None, *known: str) -> dict[str, Any]:
        """Check a reset's options. Returns the keywords for the batch's `reset`."""
        options, allowed = options or {}, {*known, *["network"] * (self.tables is None)}
        if unknown := ", ".join(sorted(map(str, options.keys() - allowed))):
            takes = " and ".join(sorted(allowed - {"minari_autoseed"}))
            raise OptionError(f"reset takes no options{takes and ' but ' + takes}, and got {unknown}")
        return {"networks": self.batch.checked_networks(options["network"])} if "network" in options else {}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, _is_copy=True)

    def _note_start(self, starting: Any = True, *, seeded: Any = False) -> None:
        """Warn, once, if a copy starts an episode with its original's streams. Each is a bool, or one for each env."""
        if self._is_copy is not False:
            self._is_copy = self._is_copy & ~np.asarray(seeded)
            if np.any(self._is_copy & starting):
                self._is_copy = False
                warnings.warn(SHARED_TRAFFIC, stacklevel=3)

    def _close_batch(self) -> None:
        if hasattr(self, "_renderer"):  # Gymnasium also closes an env whose constructor raised
            self.batch.close()
            if self._renderer is not None:
                self._renderer.close()


SETTINGS = tuple(name for name, value in vars(Settings).items() if isinstance(value, Fixed))


class PlainSpec(Settings):
    """Keeps the keywords in an env's `spec` as plain data, so that `spec.to_json()` works, as Minari needs."""

    _spec: EnvSpec | None = None

    @property
    def spec(self) -> EnvSpec | None:
        """What `gym.make` needs to make the env again."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        self._spec = spec and replace(spec, kwargs=plain_keywords(spec.kwargs, self.scenario))


def plain_keywords(keywords: Mapping[str, Any], scenario: Scenario | Family) -> dict[str, Any]:
    """An env's keywords as JSON can hold them. A scenario that was not given as text is written out."""
    return {
        name: scenario.to_dict() if name == "scenario" and not isinstance(value, str) else _plain(value)
        for name, value in keywords.items()
    }


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, tuple):
        return list(map(_plain, value))
    if isinstance(value, Enum):
        return value.value
    return value.item() if isinstance(value, np.generic) else value


def fixed_error(name: str) -> OptionError:
    return OptionError(f"{name} is fixed when the env is made: make another env to change it")


class BatchRenderer:
    """Draws the envs of either kind of batch. In a family, each env's picture follows its network."""

    def __init__(self, mode: str) -> None:
        self._mode, self._renderers = Renderer.checked_mode(mode), dict[int, Renderer]()

    def render(self, batch: Batch | GraphBatch, env: int, slot: Slot) -> Any:
        first = 0
        if isinstance(batch, GraphBatch):
            view, env = batch.view_of(env)
            batch, slot, first = view.batch, view.last, view.rows.start
        if first in self._renderers and self._renderers[first].tables is not batch.tables:
            self._renderers.pop(first).close()
        if first not in self._renderers:
            self._renderers[first] = Renderer(batch.tables, self._mode)
        return self._renderers[first].render(batch, env, Returned.of(slot, env))

    def close(self) -> None:
        for renderer in self._renderers.values():
            renderer.close()


def render_metadata() -> dict[str, Any]:
    return {"render_modes": list(RENDER_MODES), "render_fps": RENDER_FPS}


def action_box(*shape: int) -> Box:
    return Box(-1.0, 1.0, shape, np.float32)


def node_action_space(moves: int, action_mode: str | None) -> Space:
    return Discrete(1 + moves) if action_mode == "choice" else action_box(moves)


def spaces_of(batch: Batch | GraphBatch) -> tuple[Any, Any]:
    if isinstance(batch, GraphBatch):
        return tagged_spaces(graph_space(batch.sizes), action_box(batch.sizes.moves), batch.action_mode)
    return flat_spaces(batch.tables, batch.action_mode)


def flat_spaces(tables: Tables, action_mode: str) -> tuple[Any, Any]:
    actions = MultiDiscrete(Choices(tables).sizes) if action_mode == "choice" else action_box(tables.num_moves)
    return tagged_spaces(ObservationLayout(tables).space(), actions, action_mode)


def tagged_spaces(observations: Space, actions: Space, action_mode: str) -> tuple[Any, Any]:
    """An env's own copies of two spaces. Both carry the action mode, since a saved model keeps nothing else of it."""
    spaces = deepcopy(observations), deepcopy(actions)
    for space in spaces:
        vars(space)["action_mode"] = action_mode
    return spaces


def check_reward(reward: str) -> str:
    return one_of("reward", reward, ("team", "local"))


def action_masks_of(batch: Any) -> NDArray[np.bool_]:
    if not isinstance(batch, ChoiceBatch):
        raise OptionError(f"action_masks are for action_mode 'choice', and this env has {batch.action_mode!r}")
    return batch.action_masks()


def episode_limit(max_episode_steps: int | None, name: str = "max_episode_steps") -> int | None:
    """Slots in an episode, or None if endless. As in `gym.make`, None asks for the default and -1 for no limit."""
    if max_episode_steps is None:
        return EPISODE_SLOTS
    return None if max_episode_steps == NO_TIME_LIMIT else whole_number(name, max_episode_steps)
