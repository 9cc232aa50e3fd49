"""Node envs as one batched TorchRL env, with all nodes in one group. It needs the `torchrl` extra."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from deadline_env.errors import OptionError
from deadline_env.interfaces.node_vector import NodeVectorEnv
from deadline_env.interfaces.per_node import JoinedSharedPolicy
from deadline_env.interfaces.shared import Array

try:
    from tensordict import TensorDict
    from torchrl.data import Bounded, Categorical, Composite, Unbounded
    from torchrl.data.utils import numpy_to_torch_dtype_dict
    from torchrl.envs import EnvBase, ExplorationType, set_exploration_type
except ModuleNotFoundError as error:
    raise ModuleNotFoundError("this needs TorchRL: pip install torchrl", name=error.name) from error

GROUP = "agents"  # the usual name in TorchRL
BOOL = numpy_to_torch_dtype_dict[np.dtype(bool)]


class TorchRLNodes(EnvBase):
    """A batch of networks for TorchRL's multi-agent models and losses.

    Under "agents" are each node's `observation`, `action` and `reward`, and with choices its `action_mask`. The whole
    network's observation is `state`. An episode ends by truncation alone.

    Args:
        envs: From `node_vector_env` or `make_env.nodes`, with `autoreset_mode="Disabled"`.
        seed: For the first reset, as `envs.reset` takes it.
        device: Of the tensors. The simulator runs on the CPU.

    Attributes:
        group_map: The one group, with the nodes' names.

    Raises:
        OptionError: `envs` are no node envs, reset themselves, or overwrite what they have returned.
    """

    def __init__(self, envs: NodeVectorEnv, *, seed: int | Sequence[int] | None = None, device: Any = "cpu") -> None:
        if not isinstance(envs, NodeVectorEnv):
            raise OptionError(f"envs must come from node_vector_env or make_env.nodes, not be a {type(envs).__name__}")
        if envs.metadata["autoreset_mode"].value != "Disabled" or not envs.env.copy:  # type: ignore[attr-defined]
            raise OptionError("TorchRL resets envs and keeps their arrays: use autoreset_mode='Disabled' and copy=True")
        super().__init__(device=device, batch_size=[envs.num_envs])
        self.envs, self.group_map, self._next_seed = envs, {GROUP: list(envs.nodes)}, seed
        self._chooses = envs.action_mode == "choice"
        rows, width = (envs.num_envs, len(envs.nodes)), envs.action_mask.shape[1]
        ends = {name: Categorical(2, (envs.num_envs, 1), dtype=BOOL) for name in ("done", "terminated", "truncated")}
        self.done_spec = Composite(ends, shape=self.batch_size)
        seen = {"observation": Unbounded((*rows, envs.observation_mask.shape[1]))}
        if self._chooses:
            seen["action_mask"] = Categorical(2, (*rows, width), dtype=BOOL)
        self.observation_spec = self._grouped(seen, state=Unbounded((envs.num_envs, *envs.state_space.shape)))
        action = Categorical(width, rows) if self._chooses else Bounded(-1.0, 1.0, (*rows, width))
        self.action_spec = self._grouped({"action": action})
        self.reward_spec = self._grouped({"reward": Unbounded((*rows, 1))})

    def join(self, policy: Any, *, memory: Any = None) -> JoinedSharedPolicy:
        """One agent, for a task's `evaluate`, from a policy that acts in this env.

        Args:
            policy: A `TensorDictModule` that writes `("agents", "action")`. It is not shown `state`, and no
                transform of the env is applied. What it writes under "next" is handed back in the next slot, and
                `is_init` marks an episode's first.
            memory: For a recurrent policy that needs one, a `TensorDict` with one env's first hidden state.

        Returns:
            The agent. It plays the policy itself, not a copy.
        """
        return self.envs.join(_Policy(policy, memory, self.device, self._chooses))

    def _set_seed(self, seed: int | None) -> None:
        self._next_seed = seed

    def _reset(self, tensordict: Any = None, **options: Any) -> Any:
        chosen = None if tensordict is None else tensordict.get("_reset", None)
        only = None if chosen is None else {"reset_mask": chosen.reshape(-1).cpu().numpy()}
        observations, _ = self.envs.reset(seed=self._next_seed, options=only)
        self._next_seed = None
        return self._shown(observations, *np.zeros((2, self.envs.num_envs), bool))

    def _step(self, tensordict: Any) -> Any:
        observations, rewards, terminated, truncated, _ = self.envs.step(_actions_in(tensordict))
        return self._shown(observations, terminated, truncated, reward=rewards[..., None].astype(np.float32))

    def _shown(self, observations: Array, terminated: Array, truncated: Array, **by_node: Array) -> Any:
        shown = _by_node(observations, self.envs.action_masks() if self._chooses else None, self.device, **by_node)
        ends = {"terminated": terminated, "truncated": truncated, "done": terminated | truncated}
        return shown.update({"state": self.envs.state()} | {name: end[:, None] for name, end in ends.items()})

    def _grouped(self, by_node: dict[str, Any], **whole: Any) -> Any:
        group = Composite(by_node, shape=(*self.batch_size, len(self.envs.nodes)))
        return Composite({GROUP: group, **whole}, shape=self.batch_size)


class _Policy:
    """A TorchRL policy behind `predict`. The state is what it wrote under "next"."""

    def __init__(self, policy: Any, memory: Any, device: Any, chooses: bool) -> None:
        self.policy, self.memory, self.device, self.chooses = policy, memory, device, chooses

    def predict(
        self,
        observations: Array,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: Array | None = None,
    ) -> tuple[Array, Any]:
        given = _by_node(observations, action_masks if self.chooses else None, self.device)
        starts = np.zeros((len(observations), 1), bool)
        starts[:, 0] = True if state is None else episode_start is not None and episode_start
        if state is None and self.memory is not None:
            state = self.memory.expand(len(observations)).clone()
        given = given.update({} if state is None else state).set("is_init", starts)
        with set_exploration_type(ExplorationType.DETERMINISTIC if deterministic else ExplorationType.RANDOM):
            answer = self.policy(given).detach()
        return _actions_in(answer), answer.get("next", None)


def _by_node(observations: Array, masks: Array | None, device: Any, **more: Array) -> Any:
    entries = {"observation": observations, **more} | ({} if masks is None else {"action_mask": masks})
    return TensorDict({GROUP: TensorDict(entries, observations.shape[:2])}, observations.shape[:1], device=device)


def _actions_in(tensordict: Any) -> Array:
    return tensordict[GROUP, "action"].detach().cpu().numpy()
