# `scenarios` holds what differs for a bundled scenario. docs/evidence.md says how these were tuned.
default:
  steps: 250_000
  envs: 64
  episode_slots: 250
  hidden: [64, 64]
  activation: relu
  learning_rate: 0.003
  final_rate_share: 0.1
  batch_size: 256
  gamma: 0.95
  buffer_size: 100_000
  warmup_steps: 4096
  updates_per_slot: 1
  target_rate: 0.05
  return_slots: 1
  initial_entropy_weight: 0.02
scenarios:
  two-way:
    steps: 150_000
  crossroads-peak: &short_horizon
    gamma: 0.9
  relay: *short_horizon
  access-point: *short_horizon
  # Four times the steps, with as many updates: they take most of the time.
  v2/shared-source: &counted
    envs: 256
    buffer_size: 400_000
  v2/two-way: *counted
  v2/crossroads: *counted
  v2/fading: *counted
  v2/power: *counted
  v2/relay: *counted
  v2/crossroads-peak: *counted
  v2/playout: *counted
  v2/access-point: *counted
