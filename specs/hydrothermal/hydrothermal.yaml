# yaml-language-server: $schema=../../schemas/spec.schema.json
#
# Ten years of a power system that runs mostly on water: four regions, a hundred thermal plants, and dry
# spells that last for months. The system is invented, and make_tables.py writes its tables.
# Power is in MW, and energy in MW-months.
name: hydrothermal
description: Monthly operation of a four-region hydrothermal system, with an aversion to droughts.
stages: 120
seasons: [Jan, Feb, Mar, Apr, May, Jun, Jul, Aug, Sep, Oct, Nov, Dec]
discount: 0.992
calendar: {start: 2027-01-01, step: month}
units: {objective: EUR, stored: MWmonth, inflow: MWmonth, hydro: MWmonth, spill: MWmonth, thermal: MWmonth,
  rationed: MWmonth, sent: MWmonth, water: MWmonth, supply: MWmonth}
titles: {objective: Cost, stored: Stored energy, inflow: Inflow, hydro: Hydro power, spill: Spill,
  thermal: Thermal power, rationed: Rationed, sent: Sent}

sets:
  region: {file: regions.csv}
  plant: {file: plants.csv}
  weather: {file: weather.csv}
  severity: [mild, serious, severe]

parameters:
  reservoir_size[region]: {file: regions.csv}
  opening_level[region]: {file: regions.csv}
  turbine_capacity[region]: {file: regions.csv}
  persistence[region]: {file: regions.csv}  # how much of a wet or dry month carries into the next
  demand[region, season]: {file: seasons.csv}
  mean_inflow[region, season]: {file: seasons.csv}
  wetness[weather, region]: {file: weather.csv}  # 1 on average
  site[plant]: {file: plants.csv}
  must_run[plant]: {file: plants.csv}
  rating[plant]: {file: plants.csv}
  fuel_cost[plant]: {file: plants.csv}
  line_capacity[origin in region, destination in region]: {file: lines.csv, default: 0}
  line_loss: 0.02
  # Rationing costs more the deeper it goes. All demand can be rationed, so no stage is infeasible.
  rationing_share[severity]: {mild: 0.06, serious: 0.14, severe: 0.8}
  rationing_cost[severity]: {mild: 1500, serious: 3000, severe: 7000}

# One draw gives the weather of all regions, so they tend to be dry together.
noise:
  w: {draw: weather}

# The noise multiplies, so an inflow is never negative.
processes:
  inflow[r in region]:
    equals: >
      wetness[w, r] * mean_inflow[r]
      * (1 - persistence[r] + persistence[r] * inflow[r, t-1] / mean_inflow[r, t-1])
    first: mean_inflow[r]

variables:
  stored[r in region]:
    upper: reservoir_size[r]
    initial: opening_level[r]
  hydro[r in region]:
    upper: turbine_capacity[r]
  spill[region]:
  thermal[p in plant]:
    lower: must_run[p]
    upper: rating[p]
  rationed[r in region, s in severity]:
    upper: rationing_share[s] * demand[r]
  sent[a in region, b in region]:
    upper: line_capacity[a, b]
    where: line_capacity[a, b] > 0

expressions:
  thermal_output[r in region]: sum(thermal[p] for p in plant if site[p] == r)
  net_import[r in region]: sum((1 - line_loss) * sent[other, r] - sent[r, other] for other in region)
  shortage[r in region]: sum(rationed[r, s] for s in severity)

constraints:
  water[r in region]: stored[r] == stored[r, t-1] + inflow[r] - hydro[r] - spill[r]
  supply[r in region]: hydro[r] + thermal_output[r] + net_import[r] + shortage[r] == demand[r]

minimize: >
  sum(fuel_cost[p] * thermal[p] for p in plant)
  + sum(rationing_cost[s] * rationed[r, s] for r in region for s in severity)

# Each month, 15% of the weight is on the worst tenth of the outcomes, and the rest on their mean.
risk:
  cvar: {tail: 0.1, weight: 0.15}
