# yaml-language-server: $schema=../schemas/spec.schema.json
#
# Plants come in whole units, and run from the period after they are ordered. The relaxation would buy a
# fraction of the large one. The state is the number of each kind, so the gap closes: see docs/integers.md.
name: whole_plants
description: How many plants of each kind to order in each five-year period, as demand grows.
stages: 4
discount: 0.75
units: {objective: MEUR, output: GW, unserved: GW, size: GW, peak_demand: GW, hours: h}
titles: {objective: Cost, order: Plants ordered, fleet: Plants, output: Output, unserved: Unserved load}

sets:
  technology: [nuclear, gas, peaker]
  block: [base, shoulder, peak]
  economy: [slow, fast]

parameters:
  size[technology]: {nuclear: 1.6, gas: 0.8, peaker: 0.3}
  rent[technology]: {nuclear: 1500, gas: 520, peaker: 260}  # per GW and period
  running_cost[technology]: {nuclear: 0.011, gas: 0.052, peaker: 0.095}  # per GWh
  existing[technology]: {nuclear: 0, gas: 3, peaker: 3}
  sites[technology]: {nuclear: 2, gas: 6, peaker: 7}
  hours[block]: {base: 26000, shoulder: 15000, peak: 2800}  # in five years
  share_of_peak[block]: {base: 0.5, shoulder: 0.75, peak: 1}
  peak_demand[economy, stage]:
    slow: [3.2, 3.5, 3.9, 4.3]
    fast: [3.2, 4.2, 5.3, 6.4]
  switch[economy, economy]: [[0.8, 0.2], [0.3, 0.7]]
  lost_load: 1  # per GWh

noise:
  growth: {draw: economy, transition: switch, first: slow}
  gas_index: {values: [0.7, 1.5], probabilities: [0.6, 0.4], first: 1}

variables:
  order[technology]: {type: integer, upper: 2, where: t < T}
  fleet[k in technology]:
    upper: sites[k]
    initial: existing[k]
  output[technology, block]:
  unserved[block]:

constraints:
  growing[k in technology]: fleet[k] == fleet[k, t-1] + order[k]
  available[k in technology, b in block]: output[k, b] <= size[k] * fleet[k, t-1]
  supply[b in block]: >
    sum(output[k, b] for k in technology) + unserved[b] >= share_of_peak[b] * peak_demand[growth]

minimize: >
  sum(rent[k] * size[k] * fleet[k, t-1] for k in technology)
  + sum(hours[b] * running_cost[k] * (1 if k == 'nuclear' else gas_index) * output[k, b]
  for k in technology for b in block)
  + sum(hours[b] * lost_load * unserved[b] for b in block)
