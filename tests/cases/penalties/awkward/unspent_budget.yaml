# The cuts are flat in the threshold of `limit`, so a decision could leave part of its budget unspent.
stages: 3
sets:
  market: [calm, tight]
parameters:
  market_level[market]: [1.25, 0.5]
  market_switch[a in market, b in market]: [[0.9, 0.1], [0.3, 0.7]]
noise:
  m: {draw: market, probabilities: [0.002, 0.998], transition: market_switch}
  rain: {values: [5, 0], initial: 1}
processes:
  flow: {equals: rain, initial: 2}
variables:
  x: {upper: 10, initial: 2, where: t == 1}
  y: {lower: -4, upper: 4, initial: 0}
  z: {lower: -inf, initial: 1, where: t < T}
  slack3: {upper: 3}
  slack4: {}
  slack5: {upper: 8}
  slack6: {upper: 8}
constraints:
  row0: x[t-1] + 0.3 * y[t-3] + 0.5 * flow[t-2] + 0.8 * x <= 2 + slack3
  row1: (1 + 0.375 * market_level[m]) * y[t-1] + 0.5 * rain[t-2] - 0.5 * y + slack5 == 1 + slack4
  limit: {holds: "cvar(2.5 * y + rain - slack6, 0.2) <= 2", where: t > 1}
minimize: >-
  0.3 * x + 0.8 * y + 0.8 * z + max(0.5 * z, z[t-2]) + 4 * abs(z)
  + 1000000000 * (slack3 + slack4 + slack5 + slack6)
