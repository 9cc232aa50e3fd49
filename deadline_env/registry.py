"""The bundled scenarios, the families, and their Gymnasium ids."""

from typing import NamedTuple

import gymnasium as gym

EPISODE_SLOTS = 1000


class Bundled(NamedTuple):
    """A bundled scenario or family: its Gymnasium id, and the question that it asks of an agent."""

    env_id: str
    tests: str


BUNDLED = {
    "shared-source": Bundled(
        "Deadline-SharedSource-v0", "Spend a shared budget on the better link, not the earlier deadline"
    ),
    "two-way": Bundled("Deadline-TwoWay-v0", "Randomise: only a mix of sending and waiting meets the budgets"),
    "crossroads": Bundled("Deadline-Crossroads-v0", "Trade off lossy links, unequal weights and random deadlines"),
    "abilene": Bundled("Deadline-Abilene-v0", "Share a real backbone among 40 flows of very unequal size"),
    "grenoble": Bundled(
        "Deadline-Grenoble-v0", "Assign credit over hundreds of actions on a measured wireless network"
    ),
    "fading": Bundled("Deadline-Fading-v0", "Read the channels ahead of a packet before spending on it"),
    "power": Bundled("Deadline-Power-v0", "Choose between cheap and strong attempts as time runs out"),
    "geant-routing": Bundled("Deadline-GeantRouting-v0", "Route around scarce nodes on a real backbone"),
    "grenoble-hopping": Bundled(
        "Deadline-GrenobleHopping-v0", "Wait for a good radio channel, as measured at Grenoble"
    ),
    "grenoble-fair": Bundled("Deadline-GrenobleFair-v0", "Give every mote its delivery ratio, however far it is"),
    "relay": Bundled("Deadline-Relay-v0", "Reach the true optimum under hard limits, which is known here"),
    "crossroads-peak": Bundled("Deadline-CrossroadsPeak-v0", "Use the backlog where prices alone are not optimal"),
    "grenoble-peak": Bundled("Deadline-GrenoblePeak-v0", "Schedule one attempt a slot per mote on a measured network"),
    "grenoble-interference": Bundled(
        "Deadline-GrenobleInterference-v0", "Coordinate half-duplex motes that block each other"
    ),
    "geant-peak": Bundled("Deadline-GeantPeak-v0", "Route around busy nodes, which make one attempt a slot"),
    "playout": Bundled("Deadline-Playout-v0", "Keep a video buffer full, since it sets the next deadlines"),
    "access-point": Bundled("Deadline-AccessPoint-v0", "Meet each client's delivery ratio within synchronised frames"),
    "junction": Bundled("Deadline-Junction-v0", "See what acting alone can cost: a fifth of the optimum"),
}
FAMILIES = {
    "mesh": Bundled("Deadline-Mesh-v0", "Learn a new mesh's links while routing within its budgets"),
    "mesh-peak": Bundled("Deadline-MeshPeak-v0", "Learn a new mesh's links while routing around its busy nodes"),
}
# Those in which no node can make two attempts in a slot, so that `action_mode="choice"` serves them.
WITH_CHOICES = (
    "relay",
    "crossroads-peak",
    "grenoble-peak",
    "grenoble-interference",
    "geant-peak",
    "access-point",
    "junction",
)


def register_envs() -> None:
    """Register `Deadline-v0` and one id for each bundled scenario and family, and those with tuples for spaces."""
    presets: dict[str, dict[str, str]] = {"Deadline-v0": {}}
    presets |= {entry.env_id: {"scenario": name} for name, entry in (BUNDLED | FAMILIES).items()}
    for env_id, kwargs in presets.items():
        if env_id not in gym.registry:
            gym.register(
                env_id,
                entry_point="deadline_env.interfaces.single:DeadlineEnv",
                vector_entry_point="deadline_env.interfaces.vector:DeadlineVectorEnv",
                max_episode_steps=EPISODE_SLOTS,
                kwargs=kwargs,
            )
    by_node: dict[str, dict[str, str]] = {"Deadline-Nodes-v0": {}}
    by_node |= {BUNDLED[name].env_id.replace("-v0", "Nodes-v0"): {"scenario": name} for name in WITH_CHOICES}
    for env_id, kwargs in by_node.items():
        if env_id not in gym.registry:
            gym.register(
                env_id,
                entry_point="deadline_env.interfaces.tuples:DeadlineTupleEnv",
                max_episode_steps=EPISODE_SLOTS,
                disable_env_checker=True,  # it warns of a list of rewards
                kwargs=kwargs,
            )
