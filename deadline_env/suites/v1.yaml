# Each bound is the answer of `deadline-bench bound SCENARIO`; `python -m perf.bounds --only pinned` checks them.
# Frozen: a change to a scenario, a bound or the measure is a new suite.
version: 1
name: v1
episodes: 32
slots: 10000
evaluation_seed: 0
seeds: 5
estimator: controlled
ranking: gap-by-division
scenarios:
  - scenario: shared-source
    hash: "c5c58cb9e86f9291"
    bound: {value: 105, interval: [105, 105], method: lp, attainable: true}
  - scenario: two-way
    hash: "00207b14df32c74b"
    bound: {value: 0.58, interval: [0.58, 0.58], method: lp, attainable: true}
  - scenario: crossroads
    hash: "34c6e29525061758"
    bound: {value: 1.742, interval: [1.742, 1.742], method: lp, attainable: true}
  - scenario: abilene
    hash: "9f34449cdd31a490"
    bound: {value: 27.5886789, interval: [27.5886789, 27.5886789], method: lp, attainable: true}
  - scenario: grenoble
    hash: "dce00f76cb240d35"
    bound: {value: 6.473562631, interval: [6.473562631, 6.473562631], method: lp, attainable: true}
  - scenario: fading
    hash: "5ca8cf37f17e9db6"
    bound: {value: 0.9066892802, interval: [0.9066892802, 0.9066892802], method: lp, attainable: true}
  - scenario: power
    hash: "b196a75aec604bb8"
    bound: {value: 3.14375, interval: [3.14375, 3.14375], method: lp, attainable: true}
  - scenario: geant-routing
    hash: "826c831c9f55e314"
    bound: {value: 17.74593093, interval: [17.74593093, 17.74593093], method: lp, attainable: true}
  - scenario: relay
    hash: "f670ad417787352d"
    bound: {value: 1.416758525, interval: [1.416757558, 1.416758525], method: exact, attainable: true}
  - scenario: crossroads-peak
    hash: "e5361fb53664f8a2"
    bound: {value: 1.419640897, interval: [1.419640225, 1.419640897], method: exact, attainable: true}
  - scenario: grenoble-peak
    hash: "ffb2c7ccb6299119"
    bound: {value: 6.292867599, interval: [6.287205636, 6.298529562], method: hindsight, attainable: false}
  - scenario: grenoble-interference
    hash: "7d97887024e99477"
    bound: {value: 1.929529524, interval: [1.926350997, 1.932708051], method: hindsight, attainable: false}
  - scenario: playout
    hash: "b68fec536b97234e"
    bound: {value: 1.284064078, interval: [1.284062799, 1.284064078], method: exact, attainable: true}
  - scenario: geant-peak
    hash: "bb2c93eb73682cfa"
    bound: {value: 7.724910486, interval: [7.712759988, 7.737060984], method: hindsight, attainable: false}
  - scenario: grenoble-hopping
    hash: "82124a407b778140"
    bound: {value: 6.940656205, interval: [6.940656205, 6.940656205], method: lp, attainable: true}
  - scenario: grenoble-fair
    hash: "7d60dc4a1f5faafa"
    bound: {value: 12.14323161, interval: [12.14323161, 12.14323161], method: lp, attainable: true}
  - scenario: access-point
    hash: "dcf6f2c24edb20e5"
    bound: {value: 3.239384912, interval: [3.239384278, 3.239384912], method: exact, attainable: true}
