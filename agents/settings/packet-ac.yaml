# Tuned on the validation streams. `scenarios` holds what differs for a bundled scenario.
default:
  steps: 200_000
  envs: 128
  episode_slots: 500
  rollout_slots: 4
  hidden: 32
  learning_rate: 0.007
  batch_size: 1024
  baseline_weight: 0.01
  gamma: 0.95
  credit_slots: 5
  credit_hops: 1
  first_temperature: 0.1
  final_temperature: 0.004
  contest_temperature: 0.05
  price_rate: 0.5
  debt_gain: 0.004
  debt_rate: 0.1
  optimism: 10
# Under budgets alone the critic does most of the work. Elsewhere the network has more to learn, from noisier returns.
scenarios:
  # A bonus raises κ, so overspend costs more.
  grenoble-fair:
    steps: 400_000
    debt_gain: 0.008
  relay: &small_with_peaks
    steps: 5_000_000
    envs: 1024
  crossroads-peak: *small_with_peaks
  grenoble-peak: &large_with_peaks
    steps: 2_000_000
    envs: 256
    batch_size: 2048
  grenoble-interference: *large_with_peaks
  geant-peak:
    steps: 1_000_000
    envs: 256
    batch_size: 2048
  # A delivery pays off for as long as it stays in the buffer. A price that follows the debt closely would delay it.
  playout:
    steps: 3_000_000
    envs: 256
    episode_slots: 2000
    gamma: 1
    credit_slots: 20
    final_temperature: 0.01
    debt_gain: 0.003
    earliness: 0.07
  # What `python -m perf.tuning` found for the large scenarios, within the step budget.
  v2/abilene: &counted
    gamma: 0.9
  v2/grenoble: *counted
  v2/geant-routing: *counted
  v2/grenoble-hopping: *counted
  v2/grenoble-fair: *counted
  v2/grenoble-peak: *counted
  v2/grenoble-interference: *counted
  v2/geant-peak: *counted
