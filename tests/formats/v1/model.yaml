# The spec that model.specc was compiled from. It uses every kind of field that format 1 has.
name: kept
description: A small model in format 1.
stages: 3
discount: 0.9
sets:
  weather: [wet, dry]
parameters:
  switch[weather, weather]: [[0.7, 0.3], [0.4, 0.6]]
  price[weather]: {wet: 2, dry: 5}
noise:
  w: {draw: weather, transition: switch, first: wet}
  shock: {values: [-4, 3], probabilities: [0.4, 0.6], first: 1}
  gauge_error: {distribution: normal, mean: 0, sd: 1}
  delay: {distribution: gamma, a: 2}
processes:
  demand:
    equals: max(0, 0.5 * demand[t-1] + shock)
    initial: 6
variables:
  order: {initial: {0: 1, -1: 2}}
  stock: {upper: 6, initial: 1}
  make: {upper: 2 + 0.25 * shock}
  buy:
expressions:
  reading: stock + gauge_error * delay
constraints:
  supply: stock[t-1] + order[t-2] + make + buy - stock >= demand
minimize: order + price[w] * make + max(6 * buy, 9 * buy - 2) + 0.1 * stock
risk:
  cvar: {tail: 0.5, weight: 0.3}
solve: {seed: 1}
