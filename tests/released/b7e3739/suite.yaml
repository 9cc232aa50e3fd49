version: 1
name: mine
episodes: 4
slots: 200
seeds: 1
estimator: controlled
ranking: gap-by-division
scenarios:
  - scenario: relay
    hash: "f670ad417787352d"
    bound: {value: 1.416758525, interval: [1.416757558, 1.416758525], method: exact, attainable: true}
  - {scenario: scenario.yaml, ranked: false}
