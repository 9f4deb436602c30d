# yaml-language-server: $schema=../schemas/spec.schema.json
#
# A day of ten thermal units, a lake and uncertain wind. A unit that runs has a least output and a cost of
# being on, and starting it costs money. The lake's level is continuous, so the bound may stay a little short
# of the optimum: see docs/integers.md.
name: commitment
description: Which units to run in each hour, and when to use the day's water.
stages: 24
units: {objective: EUR, output: MW, hydro: MW, wind: MW, load: MW, unserved: MW, stored: MWh, spill: MWh}
titles: {objective: Cost, running: Running, start: Started, output: Output, hydro: Hydro output, stored: Lake}

sets:
  unit: [coal1, coal2, coal3, gas1, gas2, gas3, gas4, oil1, oil2, oil3]

parameters:
  most[unit]: [400, 350, 300, 220, 200, 160, 140, 80, 60, 50]  # MW
  least[unit]: [180, 160, 130, 90, 80, 60, 50, 25, 20, 15]
  fuel[unit]: [28, 30, 33, 48, 51, 55, 58, 95, 105, 120]  # EUR per MWh
  idling[unit]: [1500, 1400, 1250, 900, 850, 700, 650, 320, 260, 220]  # EUR per hour
  starting[unit]: [14000, 12000, 10000, 4500, 4000, 3000, 2600, 600, 450, 400]  # EUR
  at_midnight[unit]: [1, 1, 1, 0, 0, 0, 0, 0, 0, 0]
  load[stage]: [1150, 1080, 1040, 1030, 1070, 1200, 1480, 1760, 1880, 1860, 1820, 1790,
                1740, 1700, 1690, 1740, 1880, 2080, 2140, 2020, 1830, 1620, 1420, 1260]
  inflow: 70  # MWh per hour
  turbine: 250
  lost_load: 3000  # EUR per MWh

noise:
  wind: {values: [20, 70, 110, 150, 190, 230, 280, 330, 400, 500], first: 200}

variables:
  running[u in unit]: {type: binary, initial: "at_midnight[u]"}
  start[unit]: {upper: 1}
  output[unit]:
  hydro: {upper: turbine}
  stored: {lower: 600 if t == T else 0, upper: 1500, initial: 600}
  spill:
  unserved:

constraints:
  starts[u in unit]: start[u] >= running[u] - running[u, t-1]
  floor[u in unit]: output[u] >= least[u] * running[u]
  ceiling[u in unit]: output[u] <= most[u] * running[u]
  water: stored == stored[t-1] + inflow - hydro - spill
  # Wind can be curtailed, and thermal output cannot.
  supply: load - wind <= sum(output[u] for u in unit) + hydro + unserved <= load

minimize: >
  sum(fuel[u] * output[u] + idling[u] * running[u] + starting[u] * start[u] for u in unit)
  + lost_load * unserved
