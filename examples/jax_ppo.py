"""PPO wholly in JAX, with several seeds under vmap: python examples/jax_ppo.py [UPDATES]"""

import sys
from itertools import pairwise

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

import deadline_env

UPDATES = int(sys.argv[1]) if len(sys.argv) > 1 else 600
SEEDS, ENVS, SLOTS, EPOCHS, BATCHES = 3, 256, 16, 2, 4
RATE, GAMMA, LAMBDA, CLIP = 0.004, 0.95, 0.7, 0.2

task = deadline_env.task("v2/crossroads")
env = task.envs("black-box").jax()
(inputs,), (moves,) = env.observation_space.shape, env.action_space.shape


def new_network(key, outputs, last_scale):
    shapes, scales = pairwise([inputs, 32, 32, outputs]), [1.4, 1.4, last_scale]
    return [
        (scale * jax.random.normal(key, shape) / shape[0] ** 0.5, jnp.zeros(shape[1]))
        for key, shape, scale in zip(jax.random.split(key, 3), shapes, scales, strict=True)
    ]


def forward(network, values):
    for weights, bias in network[:-1]:
        values = jax.nn.relu(values @ weights + bias)
    return values @ network[-1][0] + network[-1][1]


def value(model, observations):
    return forward(model["critic"], observations)[..., 0] / (1 - GAMMA) ** 0.5


def log_chance(model, observations, actions):
    noise = (actions - forward(model["actor"], observations)) * jnp.exp(-model["log_std"])
    return jnp.sum(-0.5 * noise**2 - model["log_std"], axis=-1)


def collect(model, key, observations, states):
    """Play SLOTS slots in each env. Returns where the envs then are, and the samples."""

    def play(now, key):
        (observations, states), keys = now, jax.random.split(key, ENVS + 1)
        noise = jax.random.normal(keys[0], (ENVS, moves))
        actions = forward(model["actor"], observations) + jnp.exp(model["log_std"]) * noise
        following, states, rewards, truncated, info = jax.vmap(env.step)(keys[1:], states, actions)
        return (following, states), (observations, actions, rewards, truncated, info["final_obs"])

    def look_back(later, slot):
        advantage = slot[0] + GAMMA * LAMBDA * ~slot[1] * later
        return advantage, advantage

    now, (seen, actions, rewards, truncated, final) = lax.scan(
        play, (observations, states), jax.random.split(key, SLOTS)
    )
    values = value(model, seen)
    errors = rewards + GAMMA * value(model, final) - values  # episodes are only cut short, so always bootstrap
    _, advantages = lax.scan(look_back, jnp.zeros(ENVS), (errors, truncated), reverse=True)
    return now, (seen, actions, log_chance(model, seen, actions), advantages, advantages + values)


def loss(model, observations, actions, old_log_chance, advantages, returns):
    ratio = jnp.exp(log_chance(model, observations, actions) - old_log_chance)
    advantages = (advantages - advantages.mean()) / (advantages.std() + 1e-8)
    gain = jnp.minimum(ratio * advantages, jnp.clip(ratio, 1 - CLIP, 1 + CLIP) * advantages)
    return jnp.mean((value(model, observations) - returns) ** 2 - gain)


def adam_step(learner, batch):
    model, mean, square, steps = learner
    gradient, steps = jax.grad(loss)(model, *batch), steps + 1
    mean = jax.tree.map(lambda old, new: 0.9 * old + 0.1 * new, mean, gradient)
    square = jax.tree.map(lambda old, new: 0.999 * old + 0.001 * new**2, square, gradient)
    rate = RATE * (1 - steps / (UPDATES * EPOCHS * BATCHES)) * jnp.sqrt(1 - 0.999**steps) / (1 - 0.9**steps)
    model = jax.tree.map(lambda old, m, s: old - rate * m / (jnp.sqrt(s) + 1e-6), model, mean, square)
    return (model, mean, square, steps), None


def update(carry, key):
    (learner, now), (play_key, order_key) = carry, jax.random.split(key)
    now, samples = collect(learner[0], play_key, *now)
    order = jax.random.permutation(order_key, jnp.tile(jnp.arange(ENVS), (EPOCHS, 1)), axis=1, independent=True)
    batches = jax.tree.map(lambda part: part.swapaxes(0, 1)[order.reshape(EPOCHS * BATCHES, -1)], samples)
    return (lax.scan(adam_step, learner, batches)[0], now), None


def train(key):
    actor_key, critic_key, reset_key, key = jax.random.split(key, 4)
    model = {"actor": new_network(actor_key, moves, 0.01), "critic": new_network(critic_key, 1, 0.1)}
    model["log_std"] = jnp.zeros(moves) - 0.3
    zeros = jax.tree.map(jnp.zeros_like, model)
    start = (model, zeros, zeros, 0), jax.vmap(env.reset)(jax.random.split(reset_key, ENVS))
    (learner, _), _ = lax.scan(update, start, jax.random.split(key, UPDATES))
    return learner[0]["actor"]


# Philox keys compile and run faster on a CPU than JAX's default.
actors = jax.jit(jax.vmap(train))(jax.random.split(jax.random.key(0, impl="philox4x32"), SEEDS))
act, scores = jax.jit(forward), []
for seed in range(SEEDS):
    actor = jax.tree.map(lambda part, seed=seed: part[seed], actors)
    scores.append(task.evaluate(lambda observations, actor=actor: act(actor, observations)).score)
    print(f"seed {seed}: {scores[-1]:.3f}")
print(f"score {np.mean(scores):.3f}")
