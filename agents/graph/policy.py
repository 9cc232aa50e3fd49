"""A Stable-Baselines3 policy for graph observations, whose weights every move shares."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box, Space
from stable_baselines3.common.distributions import DiagGaussianDistribution
from stable_baselines3.common.policies import MultiInputActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import nn
from torch.distributions import Normal

from agents.graph.tensors import Table, check_unscaled
from deadline_env.errors import OptionError
from deadline_env.tables.graph import as_batch, sizes_of

Graph = dict[str, torch.Tensor]
MOVE_FEATURES = 20
LIFE_FEATURES = 5


class GraphNetwork(nn.Module):
    """Encodes each move, sums the codes at each node, and scores a move from its own code and those of its two ends.

    The value is a sum over packets and over flows, so it grows with the network as the reward does. The env's counts
    are never negative, but `VecNormalize`'s are, so each divisor and root takes an absolute value.
    """

    def __init__(self, hidden: Sequence[int], activation: type[nn.Module]) -> None:
        super().__init__()
        widths = [MOVE_FEATURES, *hidden]
        layers = [part for pair in zip(widths, hidden, strict=False) for part in (nn.Linear(*pair), activation())]
        self.encode, width = nn.Sequential(*layers), widths[-1]
        self.own, self.from_ends = nn.Linear(width, width), nn.Linear(width, 2 * width, bias=False)
        self.heads = nn.Sequential(activation(), nn.Linear(width, 2))
        self.flow_value = nn.Sequential(nn.Linear(LIFE_FEATURES, width), activation(), nn.Linear(width, 1))
        with torch.no_grad():
            self.heads[1].weight.mul_(0.01), self.heads[1].bias.zero_()  # type: ignore[operator]

    def forward(self, graph: Graph) -> tuple[Table, torch.Tensor, torch.Tensor]:
        """The listed moves, their scores (moves,), and each env's value (envs, 1)."""
        check_unscaled(graph)
        nodes, links, flows, moves = (Table(graph, name) for name in ("nodes", "links", "flows", "moves"))
        link, flow = moves.index("link", links), moves.index("flow", flows)
        sender, receiver = (links.index(end, nodes)[link] for end in ("source", "target"))
        _, queue, choices = torch.unique_consecutive(
            moves.index("queue") * len(graph["slot"]) + moves.env, return_inverse=True, return_counts=True
        )
        packets, age = moves["count"] / choices[queue], graph["slot"].float()[:, 0].abs() + 1
        weight, rate = flows["weight"] + flows["bonus"], flows["arrivals"] / age[flows.env]
        mean_weight = _sums(weight.abs(), flows.env, len(age)) / flows.sizes + 1e-9
        worth = weight / mean_weight[flows.env]
        attempts, cost = links["attempts"].abs(), moves["cost"]
        chance = (links["successes"] + 2) / (attempts + 2.4)
        held = _sums(packets, sender, len(nodes))
        by_node = [nodes["has_budget"], _squash(nodes["budget"]), _squash(nodes["debt"] / 4), _squash(held / 2)]
        delivers, slack = moves["hops_after"] == 0, moves["slots_left"] - 1 - moves["hops_after"]
        columns = [
            *(worth[flow] - 1, worth[flow] / (1 + moves["hops_after"].abs()), 4 * chance[link] - 3),
            *((1 + attempts[link]).rsqrt(), cost.log().where(cost > 0, cost), _squash(moves["count"] - 1)),
            *(1 / (1 + slack.abs()), slack.clamp(max=8) / 4, delivers.float(), moves["hops_after"].clamp(max=8) / 2),
            *(
                moves["hops_left"] - moves["hops_after"],
                (graph["limit_mask"][:, 0].float() - nodes["has_peak"][nodes.starts])[moves.env],
            ),
            *(each[sender] for each in by_node),
            *(each[receiver] * ~delivers for each in by_node),
        ]
        codes = self.encode(torch.stack(columns, dim=1))
        at_sender, at_receiver = self.from_ends(_squash(_sums(codes * packets[:, None], sender, len(nodes)))).chunk(
            2, 1
        )
        ends = at_sender.index_select(0, sender) + at_receiver.index_select(0, receiver) * ~delivers[:, None]
        score, packet_value = self.heads(self.own(codes) + ends).unbind(1)

        served = (flows["deliveries"] + 1) / (flows["arrivals"].abs() + 2)
        limited = graph["limit_mask"][:, 0].float()[flows.env]
        life = torch.stack([worth, _squash(rate), served, age.rsqrt()[flows.env], limited], dim=1)
        value = _sums(self.flow_value(life)[:, 0] * rate * weight, flows.env, len(age))
        value = value + _sums(packet_value * packets * weight[flow], moves.env, len(age))
        return moves, score, value[:, None] / 10


class MoveDistribution(DiagGaussianDistribution):
    """A Gaussian for each listed move. Actions are (envs, padded moves), with -1 in the padding."""

    def __init__(self, moves: Table, mean: torch.Tensor, log_std: torch.Tensor) -> None:
        self._moves, self._listed = moves, Normal(mean, log_std.exp(), validate_args=False)

    @cached_property
    def distribution(self) -> Normal:  # type: ignore[override]
        """With the padding, which no weight changes, and which so adds nothing to a KL divergence."""
        return Normal(self.mode(), self._moves.pad(self._listed.scale, 1), validate_args=False)

    def log_prob(self, actions: torch.Tensor) -> torch.Tensor:
        return self._by_env(self._listed.log_prob(self._moves.gather(actions)))

    def entropy(self) -> torch.Tensor:
        return self._by_env(self._listed.entropy())

    def sample(self, generator: torch.Generator | None = None) -> torch.Tensor:
        """A `generator` is the CPU's, and gives the same noise whatever the device."""
        if generator is None:
            return self._moves.pad(self._listed.sample(), -1)
        noise = torch.randn(len(self._moves), generator=generator).to(self._listed.loc.device)
        return self._moves.pad(noise * self._listed.scale + self._listed.loc, -1)

    def mode(self) -> torch.Tensor:
        return self._moves.pad(self._listed.loc, -1)

    def _by_env(self, values: torch.Tensor) -> torch.Tensor:
        return _sums(values, self._moves.env, len(self._moves.sizes))


class GraphPolicy(MultiInputActorCriticPolicy):
    """A policy for Stable-Baselines3's PPO or A2C, which plays graph observations of any size.

    Each listed move gets a Gaussian action. Padding adds nothing to the log-probability, the entropy or the value.
    It scales its own inputs, so give a `VecNormalize` `norm_obs=False`. It also works with the six tables of floats
    as `norm_obs_keys`, but then only on graphs that fit the padding of its training.

    Args:
        observation_space: Of an env with graph observations.
        action_space: That env's.
        lr_schedule: As the algorithm passes it.
        net_arch: The widths of the layers that encode a move.
        **options: The other `policy_kwargs` of Stable-Baselines3, such as `activation_fn` and `log_std_init`.

    Raises:
        OptionError: The observations are not graphs, or `use_sde` is set.
        AgentError: When it is shown masks or indices that were scaled.

    Example:
        >>> from stable_baselines3 import PPO
        >>> from deadline_env import evaluate, make_sb3_env
        >>> model = PPO(GraphPolicy, make_sb3_env("mesh", 2, action_mode="priority"), n_steps=32).learn(64)
        >>> evaluate(model, "abilene", slots=10).action_mode
        'priority'
    """

    takes_any_size = True  # so `evaluate` pads no further than the scenario needs
    generator: torch.Generator | None = None  # of the actions' noise, in place of the device's global one

    def __init__(
        self,
        observation_space: Space,
        action_space: Box,
        lr_schedule: Schedule,
        net_arch: Sequence[int] = (32,),
        **options: Any,
    ) -> None:
        if sizes_of(observation_space) is None or options.get("use_sde") or not isinstance(net_arch, list | tuple):
            raise OptionError(
                "GraphPolicy needs an env with observation_mode='graph', a list as net_arch, and no use_sde"
            )
        options.setdefault("activation_fn", nn.ReLU)
        super().__init__(observation_space, action_space, lr_schedule, list(net_arch), **options)  # type: ignore[arg-type]

    def _build(self, lr_schedule: Schedule) -> None:
        self.network = GraphNetwork(self.net_arch, self.activation_fn)  # type: ignore[arg-type]
        self.log_std = nn.Parameter(torch.tensor(float(self.log_std_init)))
        self.optimizer = self.optimizer_class(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)  # type: ignore[call-arg]

    def forward(self, obs: Any, deterministic: bool = False) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        distribution, value = self._distribution_and_value(obs)
        actions = distribution.mode() if deterministic else distribution.sample(self.generator)
        return actions, value, distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        distribution, value = self._distribution_and_value(obs)
        return value, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any) -> MoveDistribution:
        return self._distribution_and_value(obs)[0]

    def _distribution_and_value(self, obs: Any) -> tuple[MoveDistribution, torch.Tensor]:
        moves, score, value = self.network(obs)
        return MoveDistribution(moves, score, self.log_std), value

    def predict_values(self, obs: Any) -> torch.Tensor:
        return self.network(obs)[2]

    def _predict(self, observation: Any, deterministic: bool = False) -> torch.Tensor:
        return self(observation, deterministic)[0]

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> Any:
        """As Stable-Baselines3's own, but for any padding."""
        graph = {key: torch.as_tensor(part, device=self.device) for key, part in as_batch(observation).items()}
        with torch.inference_mode():
            actions = self._predict(graph, deterministic).clamp(-1, 1).cpu().numpy()
        return (actions if np.ndim(observation["slot"]) == 2 else actions[0]), state


def _sums(values: torch.Tensor, group: torch.Tensor, groups: int) -> torch.Tensor:
    return values.new_zeros((groups, *values.shape[1:])).index_add(0, group, values)


def _squash(values: torch.Tensor) -> torch.Tensor:
    return nn.functional.softsign(values)
