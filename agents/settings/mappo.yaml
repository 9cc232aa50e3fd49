# Tuned on the validation streams. `scenarios` holds what differs for a bundled scenario.
default:
  steps: 1_000_000
  envs: 500
  episode_slots: 1000
  rollout_slots: 16
  epochs: 1
  distribution: bernoulli
  hidden: [32]
  critic_hidden: [64]
  learning_rate: 0.007
  critic_rate: 0.007
  clip_range: 0.2
  gamma: 0.97
  gae_lambda: 0.7
  entropy_weight: 0
  initial_logit: 0
  skip_gain: 3
scenarios:
  # Where a node makes one attempt a slot, it picks one move.
  relay: &one_attempt
    distribution: categorical
    initial_logit: 2
  crossroads-peak: *one_attempt
  access-point: *one_attempt
  junction: *one_attempt
  grenoble-peak: *one_attempt
  geant-peak: *one_attempt
  # With priority scores the env keeps the budgets, and their penalty adds no noise to the reward.
  abilene: &scores
    distribution: gaussian
    initial_logit: 1
  geant-routing: *scores
  grenoble-interference: *scores
  grenoble-fair: *scores
  # What `python -m perf.tuning` found for the large scenarios, within the step budget.
  v2/abilene: &counted
    clip_range: 0.1
    learning_rate: 0.014
    critic_rate: 0.014
  v2/grenoble: *counted
  v2/geant-routing: *counted
  v2/grenoble-hopping: *counted
  v2/grenoble-fair: *counted
  v2/grenoble-peak: *counted
  v2/grenoble-interference: *counted
  v2/geant-peak: *counted
