# Tuned on the validation split. docs/evidence.md says how.
default:
  steps: 500_000
  family: mesh+mesh-peak
  networks: null
  envs: 32
  episode_slots: 500
  hidden: [32]
  activation: relu
  learning_rate: 0.003
  final_rate_share: 0.05
  batch_size: 512
  gamma: 0.9
  rollout_slots: 128
  epochs: 2
  gae_lambda: 0.7
  clip_range: 0.3
  entropy_weight: 0
  initial_log_std: -1
