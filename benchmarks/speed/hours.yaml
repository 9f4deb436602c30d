description: A battery over a year of hours, with a price and a load that differ every hour. A made-up system.
stages: 8760
parameters:
  price: 50 + 20 * sin(0.2618 * t) + 10 * cos(0.000717 * t)
  load: 10 + 3 * sin(0.2618 * (t - 8)) + cos(0.000717 * t)
noise:
  error: {values: [-1, 0, 1]}
variables:
  stored: {upper: 20, initial: 10}
  charge: {lower: -5, upper: 5}
  buy:
constraints:
  balance: stored == stored[t-1] + charge
  serve: buy >= load + error + charge
minimize: price * buy
