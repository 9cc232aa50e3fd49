# Tuned on the validation streams. `scenarios` holds what differs for a bundled scenario.
default:
  steps: 1_000_000
  envs: 500
  episode_slots: 1000
  rollout_slots: 4
  epochs: 1
  hidden: 8
  learning_rate: 0.025
  clip_range: 0.2
  first_entropy_weight: 0.05
  final_entropy_weight: 0.002
  value_memory: 0.97
  price_rate: 0.006
  debt_gain: 0.12
  debt_rate: 0.008
scenarios:
  # Values are shares of weight + bonus, so with targets a debt or a surplus must move them further.
  grenoble-fair: &targets
    debt_gain: 0.3
  access-point: *targets
  grenoble-interference:
    final_entropy_weight: 0.01
  playout:
    debt_gain: 0.05
    final_entropy_weight: 0.01
