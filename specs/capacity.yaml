# yaml-language-server: $schema=../schemas/spec.schema.json
#
# A utility builds plants one period before they run, while demand grows at an uncertain rate. Peak demand
# must be met whatever happens, so too little building now makes a later stage infeasible. No slack is
# needed for that: specc learns which states to avoid.
name: capacity
description: What to build in each five-year period, under uncertain growth and gas prices.
stages: 4
discount: 0.75
units: {objective: MEUR, fuel: MEUR, build: GW, fleet: GW, output: GW, peak_demand: GW, existing: GW, hours: h}
titles: {objective: Cost, build: New plant, fleet: Fleet, output: Output, peak_demand: Peak demand, fuel: Fuel bill}

sets:
  technology: [nuclear, gas, peaker]
  block: [base, shoulder, peak]

parameters:
  rent[technology]: {nuclear: 2100, gas: 520, peaker: 260}  # per GW and period
  running_cost[technology]: {nuclear: 0.011, gas: 0.052, peaker: 0.095}  # per GWh
  existing[technology]: {nuclear: 2, gas: 5, peaker: 4}
  hours[block]: {base: 26000, shoulder: 15000, peak: 2800}  # in five years
  share_of_peak[block]: {base: 0.5, shoulder: 0.75, peak: 1}

# Two declarations are independent: each later stage has 3 x 2 outcomes.
noise:
  growth: {values: [0.97, 1.1, 1.25], probabilities: [0.25, 0.5, 0.25], first: 1}
  gas_index: {values: [0.7, 1.5], probabilities: [0.6, 0.4], first: 1}

processes:
  peak_demand:
    equals: growth * peak_demand[t-1]
    initial: 10

variables:
  build[technology]: {upper: 1.5, where: t < T}
  fleet[k in technology]:
    initial: existing[k]
  output[technology, block]:

expressions:
  fuel: >
    sum(hours[b] * running_cost[k] * (1 if k == 'nuclear' else gas_index) * output[k, b]
    for k in technology for b in block)

constraints:
  ageing[k in technology]: fleet[k] == 0.9 * fleet[k, t-1] + build[k]
  available[k in technology, b in block]: output[k, b] <= fleet[k, t-1]
  supply[b in block]: sum(output[k, b] for k in technology) >= share_of_peak[b] * peak_demand

minimize: sum(rent[k] * fleet[k, t-1] for k in technology) + fuel
