# Lives on networks that no agent has trained on. A family's hash covers each of its test networks.
# The real networks are a test of transfer, with the bounds of v1.
version: 1
name: unseen
pooled: false
episodes: 4
slots: 500
evaluation_seed: 0
seeds: 3
ranking: gap-by-division
scenarios:
  - scenario: mesh
    networks: 64
    hash: "37a1273024d2d1d8"
  - scenario: mesh-peak
    networks: 64
    hash: "b5e6028a54d6269e"
  - scenario: abilene
    hash: "9f34449cdd31a490"
    bound: {value: 27.5886789, interval: [27.5886789, 27.5886789], method: lp, attainable: true}
    slots: 10000
    ranked: false
  - scenario: grenoble
    hash: "dce00f76cb240d35"
    bound: {value: 6.473562631, interval: [6.473562631, 6.473562631], method: lp, attainable: true}
    slots: 10000
    ranked: false
  - scenario: geant-routing
    hash: "826c831c9f55e314"
    bound: {value: 17.74593093, interval: [17.74593093, 17.74593093], method: lp, attainable: true}
    slots: 10000
    ranked: false
  - scenario: grenoble-peak
    hash: "ffb2c7ccb6299119"
    bound: {value: 6.292867599, interval: [6.287205636, 6.298529562], method: hindsight, attainable: false}
    slots: 10000
    ranked: false
  - scenario: grenoble-interference
    hash: "7d97887024e99477"
    bound: {value: 1.929529524, interval: [1.926350997, 1.932708051], method: hindsight, attainable: false}
    slots: 10000
    ranked: false
  - scenario: geant-peak
    hash: "bb2c93eb73682cfa"
    bound: {value: 7.724910486, interval: [7.712759988, 7.737060984], method: hindsight, attainable: false}
    slots: 10000
    ranked: false
