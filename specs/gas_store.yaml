name: gas_store
description: >
  A gas store over a year of days. The price is seasonal, and its logarithm reverts to the mean. The rates at
  which gas goes in and out depend on how full the store is.
stages: 365
discount: 0.9999
units: {stock: GWh, inject: GWh, withdraw: GWh, price: EUR/MWh, objective: kEUR}

noise:
  shock: {distribution: normal, sd: 0.06, first: 0}

processes:
  deviation: {equals: "0.97 * deviation[t-1] + shock", initial: 0}
  price:
    equals: 30 * exp(deviation) * (1 - 0.2 * cos(0.01721 * (t - 90)))
    lattice: 50 # so that it may multiply a decision

variables:
  stock: {upper: 1000, initial: 0}
  inject: {upper: 12}
  withdraw: {upper: 25}

constraints:
  balance: stock == stock[t-1] + 0.99 * inject - withdraw
  pressure_in: inject <= 12 - 0.006 * stock[t-1]
  pressure_out: withdraw <= 8 + 0.017 * stock[t-1]

maximize: (price - 0.1) * withdraw - (price + 0.2) * inject
