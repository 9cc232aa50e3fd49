"""Whether an agent that was made for one scenario can play another."""

import hashlib
import json
import warnings
from typing import Self

import numpy as np
from pydantic import BaseModel

from deadline_env.errors import ScenarioWarning, UnsupportedScenarioError
from deadline_env.tables.arrays import Tables
from deadline_env.tables.observation import ObservationLayout


class Fingerprint(BaseModel, extra="forbid", frozen=True):
    """What an agent keeps of the scenario that it was made for. Checkpoints store these fields."""

    name: str
    digest: str  # of the whole scenario
    layout: str  # of what each element of an observation and an action stands for
    observation_size: int
    moves: int

    @classmethod
    def of(cls, tables: Tables) -> Self:
        """The fingerprint of a compiled scenario."""
        digest, layout, size = tables.scenario.digest(), layout_digest(tables), ObservationLayout(tables).size
        return cls(name=tables.name, digest=digest, layout=layout, observation_size=size, moves=tables.num_moves)


def layout_digest(tables: Tables) -> str:
    """Equal for scenarios whose observations and actions mean the same, whatever their budgets, rates and chances."""
    names = [tables.node_names, tables.flow_names, tables.link_names, tables.channel_names]
    digest = hashlib.sha256(json.dumps([*names, [len(law) for law in tables.channel_law]]).encode())
    queues = tables.queue_flow, tables.queue_node, tables.queue_slots
    moves = tables.move_queue, tables.move_link, tables.move_level
    surpluses = [tables.targeted] if len(tables.targeted) else []  # without targets, stored digests still hold
    for indices in (*queues, *moves, tables.budgeted, tables.playout_flows, *surpluses):
        digest.update(np.append(indices, -1).astype("<i8").tobytes())
    return digest.hexdigest()


def check_fit(own: Fingerprint, tables: Tables, agent: str, made: str, *, stacklevel: int = 2) -> None:
    """Refuse a scenario that the agent would misread, and warn of one that differs only in its numbers.

    Args:
        own: The scenario that the agent was made for.
        tables: The scenario that it is about to play.
        agent: What the messages call the agent.
        made: How it came by its own scenario, such as "trained on".
        stacklevel: As for a `warnings.warn` in the caller.

    Raises:
        UnsupportedScenarioError: If the elements of an observation or an action mean something else here.
    """
    given = Fingerprint.of(tables)
    has, needs = (own.observation_size, own.moves), (given.observation_size, given.moves)
    if has != needs:
        cause = f"with {has[0]:,} observed numbers and {has[1]:,} moves, and this has {needs[0]:,} and {needs[1]:,}"
    elif own.layout != given.layout:
        cause = "whose nodes, links, flows or deadlines differ in name, order or number"
    else:
        if own.digest != given.digest:
            message = f"{agent} was {made} a {own.name} with other budgets, limits, rates, weights or chances"
            warnings.warn(message, ScenarioWarning, stacklevel=stacklevel + 1)
        return
    raise UnsupportedScenarioError(f"{agent} does not fit {given.name}: it was {made} {own.name}, {cause}")
