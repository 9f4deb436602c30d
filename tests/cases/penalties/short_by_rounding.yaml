description: A state ends a rounding error short of what avoids the penalty.
stages: 6
sets:
  market: [calm, tight]
parameters:
  shape[stage]: [1, 1, 0, 0.5, 1.5, 0.5]
  market_level[market]: [0, 1]
  market_switch[a in market, b in market]:
  - [1, 0]
  - [0.002, 0.998]
noise:
  m: {draw: market, transition: market_switch, first: tight}
variables:
  x: {initial: 2 + 0.5 * t, where: t < T}
  y: {lower: -4, upper: 4, initial: 0, before_noise: true}
  z: {lower: '0.5 * 3 * market_level[m] - 2', upper: 8, initial: 1, where: shape > 0}
  slack3: {}
constraints:
  row0: {holds: '1 * shape * x[t-2] + -1 * z + -1 * 3 * market_level[m] + 0.5 * x + 0 + slack3 >= 3', where: t == T}
maximize: -(-1 * x + 0.8 * y + 0.5 * z + 2 * y[t-1] + 2 * 3 * market_level[m] + max(-1.5 * market_level[m] * y, -1 * 3 * market_level[m]) + 4 * abs(x[t-1]) + 1e9 * slack3)
risk:
  form: cumulative
  cvar: {tail: 0.7, weight: 1}
  stage_weight: 0.5 if t == T else 0
