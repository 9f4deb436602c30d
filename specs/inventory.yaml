# yaml-language-server: $schema=../schemas/spec.schema.json
#
# A shop orders from two suppliers: a cheap one that takes two weeks, and a dear one that takes one.
# Orders under way are part of the state, and specc finds that from the lags.
name: inventory
description: Weekly orders from a slow and a fast supplier, with backlogs.
stages: 6
calendar: {start: 2027-01-04, step: week}
units: {objective: EUR, stock_cost: EUR, by_sea: pcs, by_air: pcs, stock: pcs, demand: pcs, arrivals: pcs}
titles: {objective: Cost, by_sea: Order by sea, by_air: Order by air, stock: Stock, demand: Demand}

parameters:
  forecast[stage]: [40, 40, 55, 70, 50, 40]
  holding_cost: 0.5  # per unit and week
  backlog_cost: 9

noise:
  surprise: {values: [-12, 0, 18], probabilities: [0.3, 0.5, 0.2], first: 0, initial: 0}

# A moving average: part of this week's surprise comes back next week.
processes:
  demand: forecast + surprise + 0.6 * surprise[t-1]

variables:
  by_sea:
    initial: {0: 45, -1: 35}  # already ordered, last week and the week before
    where: t <= T - 2  # later ones would arrive too late
  by_air:
    upper: 25
    initial: 0
    where: t <= T - 1
  stock: {lower: -inf, initial: 15}  # negative when customers are waiting

# Expressions are named formulas, and are reported with the results.
expressions:
  arrivals: by_sea[t-2] + by_air[t-1]
  # A maximum of variables is convex, so it can be minimised.
  stock_cost: max(holding_cost * stock, -backlog_cost * stock)

constraints:
  balance: stock == stock[t-1] + arrivals - demand

minimize: 4 * by_sea + 6 * by_air + stock_cost
