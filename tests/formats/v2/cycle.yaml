# Two units are in stock, and each later one costs 1: 0.25 + 0.125 + ... = 0.5.
stages: 1
repeat: 1
discount: 0.5
calendar: {start: 2027-01-01, step: month}
units: {objective: kEUR, stock: t}
titles: {stock: Coal in the yard}
variables:
  stock: {upper: 2, initial: 2}
  buy:
constraints:
  use: stock == stock[t-1] + buy - 1
minimize: buy
