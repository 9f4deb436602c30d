description: A CVaR constraint's threshold ties along a ray, and its allowances must still lean.
stages: 3
discount: 0.5
parameters:
  shape[stage]: [1.5, 0.5, 1.5]
noise:
  rain:
    values: [-2, 1]
    probabilities: [0.3, 0.7]
    initial: 1
    first: 2.5
processes:
  flow: {equals: 'rain + 0.5 * rain[t-3]', initial: 2 + 0.5 * t}
variables:
  x: {initial: 1, before_noise: true, where: t < T}
  y: {lower: 1, upper: 1 if t == 2 else 7, initial: 1}
  slack2: {}
  slack3: {}
  slack4: {}
  slack5: {}
  slack6: {}
constraints:
  row0: 0.8 * x[t-1] + 0.8 * shape * y[t-2] + 0.8 * rain + -1.5 * x <= 1 + slack2
  row1: {holds: '-3 - slack4 <= 1 * y[t-1] + -0.5 * y[t-2] + -1 * y[t-3] + 0.5 * y[1] + -1 * rain + 0.3 * y <= 2 + slack3', where: t > 1}
  row2: {holds: '0.8 * x[t-1] + 0.8 * x + 0.3 * flow + 2 * x <= 0 + slack5', where: t > 1}
  limit: {holds: 'cvar(-0.5 * y + -1.5 * x + rain - slack6, 1) <= 2', where: t == 2}
minimize: 0.8 * x + 0.8 * y + -1 * flow + 4 * abs(x[t-1]) + 1e9 * slack2 + 1e9 * slack3 + 1e9 * slack4 + 1e9 * slack5 + 1e9 * slack6
risk:
  form: cumulative
  cvar:
  - {tail: 0.7, weight: 0.5}
  - {tail: 0.7, weight: 0.5}
  stage_weight: 0.5 if t == T else 0
