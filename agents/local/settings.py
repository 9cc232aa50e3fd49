"""The settings of packet-ppo, ippo and mappo. Their values are in agents/settings/."""

from typing import Annotated, Literal

from pydantic import Field

from agents.learner import LearnerSettings

Widths = Annotated[tuple[Annotated[int, Field(gt=0, le=4096)], ...], Field(min_length=1)]


class LocalSettings(LearnerSettings):
    """What the three share."""

    envs: int = Field(gt=0, le=65_536, description="Envs stepped together. One slot of them all is a minibatch")
    episode_slots: int = Field(gt=0, description="Slots before a training env starts again with no debt")
    rollout_slots: int = Field(gt=0, le=10_000, description="Slots of each env between updates")
    epochs: int = Field(gt=0, description="Passes over each rollout")
    learning_rate: float = Field(gt=0, description="Adam's first rate, which falls linearly to 0")
    clip_range: float = Field(gt=0, description="PPO's clipping of the probability ratio")


class PacketPPOSettings(LocalSettings):
    """Values are in units of the largest weight, and prices in units of that weight ÷ the node's dearest attempt."""

    hidden: int = Field(gt=0, le=4096, description="Width of the hidden layer")
    first_entropy_weight: float = Field(gt=0, description="Weight of the entropy bonus at the start")
    final_entropy_weight: float = Field(gt=0, description="The same at the end")
    value_memory: float = Field(ge=0, lt=1, description="The part of a value's evidence that outlives each slot")
    price_rate: float = Field(ge=0, description="A price's step in a slot in which its node spends twice its budget")
    debt_gain: float = Field(ge=0, description="What a shown debt of 1 adds to a node's price")
    debt_rate: float = Field(ge=0, le=1, description="The part of that which each slot moves into the learned price")


class NodePPOSettings(LocalSettings):
    """Of ippo and mappo."""

    distribution: Literal["bernoulli", "gaussian", "categorical"] = Field(
        description="A node sends or keeps each queue (bernoulli), scores moves (gaussian) or picks one (categorical)"
    )
    hidden: Widths = Field(description="Widths of the actor's hidden layers")
    critic_hidden: Widths = Field(description="Widths of the critic's hidden layers")
    critic_rate: float = Field(gt=0, description="The critic's first learning rate")
    gamma: float = Field(ge=0, lt=1, description="Discount factor")
    gae_lambda: float = Field(ge=0, le=1, description="λ of the advantage estimate")
    entropy_weight: float = Field(ge=0, description="First weight of the entropy bonus, which falls linearly to 0")
    initial_logit: float = Field(ge=-10, le=10, description="The logit of every move at the start")
    skip_gain: float = Field(ge=0, description="How much faster than the network each move's own bias learns")
