# The networks and lives of unseen, with a bound for each network of mesh-peak. Local agents are also ranked apart.
# Frozen. `python -m perf.bounds --only networks` finds those bounds again.
version: 1
name: unseen-v2
pooled: false
episodes: 4
slots: 500
evaluation_seed: 0
seeds: 3
ranking: gap-by-division-and-view
scenarios:
  - scenario: mesh
    networks: 64
    hash: "37a1273024d2d1d8"
  - scenario: mesh-peak
    networks: 64
    hash: "b5e6028a54d6269e"
    bounds:
      - {value: 6.438524, interval: [6.404495, 6.472553], method: hindsight, attainable: false}
      - {value: 2.264603, interval: [2.245915, 2.28329], method: hindsight, attainable: false}
      - {value: 2.275914, interval: [2.262167, 2.289661], method: hindsight, attainable: false}
      - {value: 9.409989, interval: [9.347471, 9.472507], method: hindsight, attainable: false}
      - {value: 4.039224, interval: [4.016742, 4.061706], method: hindsight, attainable: false}
      - {value: 0.4001181, interval: [0.3941759, 0.4060603], method: hindsight, attainable: false}
      - {value: 2.851919, interval: [2.840742, 2.863096], method: hindsight, attainable: false}
      - {value: 3.426042, interval: [3.421917, 3.430168], method: hindsight, attainable: false}
      - {value: 9.515293, interval: [9.478748, 9.551837], method: hindsight, attainable: false}
      - {value: 1.32567, interval: [1.314979, 1.336361], method: hindsight, attainable: false}
      - {value: 4.657261, interval: [4.63426, 4.680262], method: hindsight, attainable: false}
      - {value: 2.351414, interval: [2.346518, 2.356309], method: hindsight, attainable: false}
      - {value: 0.7561079, interval: [0.7486097, 0.7636062], method: hindsight, attainable: false}
      - {value: 1.405666, interval: [1.398024, 1.413307], method: hindsight, attainable: false}
      - {value: 1.59175239, interval: [1.59175239, 1.59175239], method: lp, attainable: false}
      - {value: 1.218893, interval: [1.215807, 1.221979], method: hindsight, attainable: false}
      - {value: 6.458581, interval: [6.411579, 6.505582], method: hindsight, attainable: false}
      - {value: 10.85427, interval: [10.82858, 10.87996], method: hindsight, attainable: false}
      - {value: 0.9659373, interval: [0.9521952, 0.9796794], method: hindsight, attainable: false}
      - {value: 10.26457757, interval: [10.26457757, 10.26457757], method: lp, attainable: false}
      - {value: 2.387644, interval: [2.356403, 2.418884], method: hindsight, attainable: false}
      - {value: 1.409357, interval: [1.40033, 1.418385], method: hindsight, attainable: false}
      - {value: 0.9528749, interval: [0.9496865, 0.9560632], method: hindsight, attainable: false}
      - {value: 6.607539, interval: [6.567531, 6.647546], method: hindsight, attainable: false}
      - {value: 2.962138, interval: [2.950138, 2.974138], method: hindsight, attainable: false}
      - {value: 4.780979, interval: [4.736029, 4.82593], method: hindsight, attainable: false}
      - {value: 1.131225, interval: [1.122065, 1.140385], method: hindsight, attainable: false}
      - {value: 0.9027901, interval: [0.8987444, 0.9068358], method: hindsight, attainable: false}
      - {value: 1.563719, interval: [1.557525, 1.569913], method: hindsight, attainable: false}
      - {value: 0.770668798, interval: [0.770668798, 0.770668798], method: lp, attainable: false}
      - {value: 13.93287, interval: [13.89427, 13.97146], method: hindsight, attainable: false}
      - {value: 8.167584, interval: [8.136332, 8.198837], method: hindsight, attainable: false}
      - {value: 2.913261, interval: [2.897748, 2.928775], method: hindsight, attainable: false}
      - {value: 7.346138, interval: [7.323156, 7.36912], method: hindsight, attainable: false}
      - {value: 9.459781, interval: [9.372906, 9.546656], method: hindsight, attainable: false}
      - {value: 3.137202, interval: [3.127415, 3.146989], method: hindsight, attainable: false}
      - {value: 7.487196, interval: [7.438717, 7.535675], method: hindsight, attainable: false}
      - {value: 5.880094, interval: [5.870778, 5.88941], method: hindsight, attainable: false}
      - {value: 4.399049, interval: [4.380683, 4.417416], method: hindsight, attainable: false}
      - {value: 1.525999, interval: [1.521874, 1.530125], method: hindsight, attainable: false}
      - {value: 6.100455, interval: [6.079246, 6.121664], method: hindsight, attainable: false}
      - {value: 7.189677, interval: [7.173522, 7.205831], method: hindsight, attainable: false}
      - {value: 1.587806, interval: [1.564575, 1.611037], method: hindsight, attainable: false}
      - {value: 4.431519, interval: [4.39766, 4.465377], method: hindsight, attainable: false}
      - {value: 0.7409916, interval: [0.7333595, 0.7486238], method: hindsight, attainable: false}
      - {value: 7.942432, interval: [7.908866, 7.975997], method: hindsight, attainable: false}
      - {value: 2.079076, interval: [2.068048, 2.090103], method: hindsight, attainable: false}
      - {value: 4.934577, interval: [4.911159, 4.957995], method: hindsight, attainable: false}
      - {value: 15.75637, interval: [15.71465, 15.79809], method: hindsight, attainable: false}
      - {value: 3.343973, interval: [3.330515, 3.357431], method: hindsight, attainable: false}
      - {value: 1.322506, interval: [1.310982, 1.334029], method: hindsight, attainable: false}
      - {value: 1.746922, interval: [1.719991, 1.773853], method: hindsight, attainable: false}
      - {value: 1.816639, interval: [1.807074, 1.826204], method: hindsight, attainable: false}
      - {value: 2.488875, interval: [2.475764, 2.501987], method: hindsight, attainable: false}
      - {value: 7.064586, interval: [7.028678, 7.100494], method: hindsight, attainable: false}
      - {value: 4.418911, interval: [4.403717, 4.434104], method: hindsight, attainable: false}
      - {value: 4.101539, interval: [4.081745, 4.121334], method: hindsight, attainable: false}
      - {value: 8.689652, interval: [8.664309, 8.714994], method: hindsight, attainable: false}
      - {value: 4.704817, interval: [4.664718, 4.744917], method: hindsight, attainable: false}
      - {value: 1.086345, interval: [1.072651, 1.100039], method: hindsight, attainable: false}
      - {value: 1.642713, interval: [1.637382, 1.648045], method: hindsight, attainable: false}
      - {value: 16.26223, interval: [16.1919, 16.33257], method: hindsight, attainable: false}
      - {value: 1.315729, interval: [1.307892, 1.323566], method: hindsight, attainable: false}
      - {value: 3.637638, interval: [3.603162, 3.672113], method: hindsight, attainable: false}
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
