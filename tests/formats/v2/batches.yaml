# Six units take two batches of four: 10.
stages: 2
variables:
  stock: {type: integer, upper: 8, initial: 0}
  batches: {type: integer, upper: 2}
constraints:
  use: stock == stock[t-1] + 4 * batches - 3
minimize: 5 * batches
