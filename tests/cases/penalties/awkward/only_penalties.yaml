description: No decision has a cost but the penalty, which is never paid, so the constants are the whole value.
stages: 3
noise:
  rain: {values: [-2, 5], probabilities: [0.3, 0.7], first: 2.5}
variables:
  x: {upper: 6, initial: 2}
  short: {}
constraints:
  load: x + x[t-1] + short >= rain
minimize: 0.5 * rain + 3 + 1e9 * short
risk: {cvar: {tail: 0.1, weight: 0.5}}
