# Frozen: any change to the scenarios or to how they are measured is a new suite.
version: 1
name: v0
episodes: 32
slots: 10000
evaluation_seed: 0
seeds: 5
scenarios:
  - {scenario: shared-source, track: attainable, hash: "c5c58cb9e86f9291"}
  - {scenario: two-way, track: attainable, hash: "00207b14df32c74b"}
  - {scenario: crossroads, track: attainable, hash: "34c6e29525061758"}
  - {scenario: abilene, track: attainable, hash: "9f34449cdd31a490"}
  - {scenario: grenoble, track: attainable, hash: "dce00f76cb240d35"}
  - {scenario: fading, track: attainable, hash: "5ca8cf37f17e9db6"}
  - {scenario: power, track: attainable, hash: "b196a75aec604bb8"}
  - {scenario: geant-routing, track: attainable, hash: "826c831c9f55e314"}
  - {scenario: relay, track: bound, hash: "f670ad417787352d"}
  - {scenario: crossroads-peak, track: bound, hash: "e5361fb53664f8a2"}
  - {scenario: grenoble-peak, track: bound, hash: "ffb2c7ccb6299119"}
  - {scenario: grenoble-interference, track: bound, hash: "7d97887024e99477"}
  - {scenario: playout, track: bound, hash: "b68fec536b97234e"}
