description: The best risk threshold lies billions of units from 0, and an income rules out any floor.
stages: 3
noise:
  need: {values: [20, 30], first: 1}
variables:
  stock: {upper: 2, initial: 0}
  buy: {upper: 2}
  short: {}
constraints:
  balance: stock <= stock[t-1] + buy + short - need
minimize: buy + 1e9 * short - 3
risk: {form: conditional, cvar: {tail: 0.1, weight: 0.5}}
