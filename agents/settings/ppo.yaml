# `scenarios` holds what differs for a bundled scenario. docs/evidence.md says how these were tuned.
default:
  steps: 1_500_000
  envs: 256
  episode_slots: 1000
  hidden: [32, 32]
  activation: relu
  learning_rate: 0.004
  final_rate_share: 0.02
  batch_size: 1024
  gamma: 0.95
  rollout_slots: 16
  epochs: 2
  gae_lambda: 0.7
  clip_range: 0.2
  entropy_weight: 0
  initial_log_std: -0.3
scenarios:
  shared-source:
    steps: 600_000
  two-way:
    steps: 1_000_000
  fading: &larger_steps
    learning_rate: 0.008
    clip_range: 0.4
    initial_log_std: 0.2
  power: *larger_steps
  playout: *larger_steps
  crossroads-peak: &short_horizon
    gamma: 0.9
    gae_lambda: 0.5
  relay: *short_horizon
  access-point: *short_horizon
  # With hundreds of moves the gradient is mostly noise: a narrow network, one pass and wide exploration do best.
  abilene: &many_moves
    steps: 3_000_000
    hidden: [16]
    activation: tanh
    learning_rate: 0.005
    final_rate_share: 0.03
    gamma: 0.97
    epochs: 1
    clip_range: 0.4
    initial_log_std: 0
  grenoble: *many_moves
  geant-routing: *many_moves
  grenoble-peak: *many_moves
  grenoble-interference: *many_moves
  geant-peak: *many_moves
  grenoble-hopping: *many_moves
  grenoble-fair: *many_moves
  # What `python -m perf.tuning` found for the large scenarios, within the step budget.
  v2/abilene: &counted
    clip_range: 1.6
    gae_lambda: 0.4
    gamma: 0.94
  v2/grenoble: *counted
  v2/geant-routing: *counted
  v2/grenoble-hopping: *counted
  v2/grenoble-fair: *counted
  v2/grenoble-peak: *counted
  v2/grenoble-interference: *counted
  v2/geant-peak: *counted
