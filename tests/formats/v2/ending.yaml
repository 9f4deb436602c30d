# One stage of cycle.yaml, and then its policy's cuts: the same 0.5.
stages: 1
discount: 0.5
future: {policy: cycle.policy, stage: 1}
variables:
  stock: {upper: 2, initial: 2}
  buy:
constraints:
  use: stock == stock[t-1] + buy - 1
minimize: buy
