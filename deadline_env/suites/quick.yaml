# The scenarios of v0, measured briefly: for trying an agent out, not for publishing.
version: 1
name: quick
episodes: 8
slots: 1000
evaluation_seed: 0
seeds: 1
training_steps: 10000
scenarios:
  - {scenario: shared-source, track: attainable}
  - {scenario: two-way, track: attainable}
  - {scenario: crossroads, track: attainable}
  - {scenario: abilene, track: attainable}
  - {scenario: grenoble, track: attainable}
  - {scenario: fading, track: attainable}
  - {scenario: power, track: attainable}
  - {scenario: geant-routing, track: attainable}
  - {scenario: relay, track: bound}
  - {scenario: crossroads-peak, track: bound}
  - {scenario: grenoble-peak, track: bound}
  - {scenario: grenoble-interference, track: bound}
  - {scenario: playout, track: bound}
