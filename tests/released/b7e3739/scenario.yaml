version: 1
name: "café"
description: |
  Every feature,
  on two lines: "quoted" & 日本語.
nodes:
  "Zürich": {budget: 1.5}
  "no": {budget: 0.001, peak: 2}
  "1": {peak: 1}
  "1.10": {}
channels:
  air: {transition: [[0.75, 0.25], [0.5, 0.5]]}
links:
- {from: "Zürich", to: "no", success: 0.8, peak: 3}
- {from: "no", to: "1", success: [0.9, 0.2], channel: air}
- {from: "1", to: "1.10", levels: [{cost: 1, success: 0.5}, {cost: 2.5, success: 0.9}]}
- {from: "Zürich", to: "1", channel: air, levels: [{cost: 0.5, success: [0.4, 0.1]}]}
conflicts:
- {links: [["Zürich", "no"], ["no", "1"]], peak: 1}
flows:
- {name: constant, route: ["Zürich", "no"], deadline: 2, arrivals: {kind: constant, rate: 0.4}}
- {name: bernoulli, route: ["Zürich", "no", "1"], weight: 3, deadline: {3: 0.25, 5: 0.75}, arrivals: {kind: bernoulli, rate: 0.5}}
- {name: poisson, source: "Zürich", destination: "1.10", deadline: 4, arrivals: {kind: poisson, rate: 0.25}}
- {name: renewal, route: ["no", "1"], deadline: {kind: playout, slots_per_packet: 3, min: 2, max: 8}, arrivals: {kind: renewal, gaps: {2: 0.5, 6: 0.5}, batch: 3}}
- {name: markov, route: ["1", "1.10"], weight: 0, deadline: 1, arrivals: {kind: markov, transition: [[0.9, 0.1], [0.3, 0.7]], rates: [0, 2]}}
- {name: trace, route: ["Zürich", "1"], deadline: 3, arrivals: {kind: trace, counts: [3, 0, 12, 1]}}
