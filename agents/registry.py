"""The learned agents by name. Nothing here imports torch."""

from pkgutil import resolve_name
from typing import Any

from agents.learner import Learner, LearnerSettings
from deadline_env.agent_spec import AgentSpec
from deadline_env.errors import AgentError, did_you_mean

SPECS: dict[str, AgentSpec] = {}
ON_FAMILIES: dict[str, Any] = {"trains_on": "families", "observation_mode": "graph", "division": "structure"}
BY_NODE: dict[str, Any] = {"view": "local", "action_modes": ()}  # the mode follows the scenario or the settings
NODE_SETTINGS = "local.settings:NodePPOSettings"


def _add(name: str, learner: str, settings: str, summary: str, **fields: Any) -> None:
    usual: dict[str, Any] = {
        "division": "black-box",
        "trains_on": "scenario",
        "action_modes": ("share",),
        "takes_seed": True,
    }
    fields = usual | fields | {"settings": f"agents.{settings}"}
    SPECS[name] = AgentSpec(name, "learned", f"agents.{learner}", summary, **fields)


_add("ppo", "sb3.ppo:PPOLearner", "sb3.settings:PPOSettings", "PPO that chooses the share of each queue to send")
_add(
    "ppo-priority",
    "sb3.ppo:PriorityPPOLearner",
    "sb3.settings:PPOSettings",
    "PPO that ranks the moves, while the env keeps the budgets",
    action_modes=("priority",),
)
_add(
    "ppo-lagrangian",
    "sb3.lagrangian:LagrangianLearner",
    "sb3.settings:LagrangianSettings",
    "PPO with a learned multiplier for each budget",
    division="structure",
)
_add("sac", "sb3.sac:SACLearner", "sb3.settings:SACSettings", "Soft actor-critic, for the small scenarios")
_add(
    "packet-ac",
    "packet_ac.learner:PacketAC",
    "packet_ac.settings:PacketSettings",
    "Our actor-critic, which credits each packet and learns the prices",
    division="structure",
)
_add("ippo", "local.node_ppo:IPPO", NODE_SETTINGS, "PPO shared by the nodes, with a local critic", **BY_NODE)
_add("mappo", "local.node_ppo:MAPPO", NODE_SETTINGS, "PPO shared by the nodes, with a central critic", **BY_NODE)
_add(
    "packet-ppo",
    "local.packet_ppo:PacketPPO",
    "local.settings:PacketPPOSettings",
    "Our PPO in which each packet is an agent, and pays its node's price",
    division="structure",
    **BY_NODE,
)
_add(
    "graph-ppo",
    "graph.ppo:GraphPPOLearner",
    "sb3.settings:GraphPPOSettings",
    "PPO with a graph network, trained once for all networks",
    action_modes=("priority",),
    **ON_FAMILIES,
)
_add(
    "generalist",
    "generalist.learner:GeneralistLearner",
    "generalist.settings:GeneralistSettings",
    "packet-ac on estimated links, trained once for all networks",
    **ON_FAMILIES,
)


def spec_of(name: str) -> AgentSpec:
    if name not in SPECS:
        hint = did_you_mean(name, SPECS)
        raise AgentError(f"{name!r} is not an agent that learns.{hint} These are: {', '.join(SPECS)}")
    return SPECS[name]


def learner_class(name: str) -> type[Learner]:
    return resolve_name(spec_of(name).builder)


def settings_class(name: str) -> type[LearnerSettings]:
    return resolve_name(str(spec_of(name).settings))
