# yaml-language-server: $schema=../schemas/spec.schema.json
#
# A town is supplied by one dam and one oil plant. Water is free, but what is turbined today is not there
# in the dry season. The place to start: a spec describes one stage, and `t` runs over the stages.
name: reservoir
description: How much water to turbine each quarter, when a dry quarter tends to follow a dry one.
stages: 6
seasons: [spring, summer, autumn, winter]

# These three change no number. They put the answer in your own words.
calendar: {start: 2027-04-01, step: quarter}
units: {objective: EUR, volume: MWh, inflow: MWh, hydro: MWh, spill: MWh, oil: MWh, blackout: MWh, demand: MWh,
  typical_rain: MWh, oil_price: EUR/MWh, water: MWh, supply: MWh, handover: MWh}
titles: {objective: Cost, volume: Water in the lake, inflow: Inflow, hydro: Hydro power, spill: Spill,
  oil: Oil power, blackout: Blackout}

parameters:
  demand[season]: {spring: 90, summer: 110, autumn: 95, winter: 130}
  typical_rain[season]: {spring: 70, summer: 15, autumn: 40, winter: 35}
  oil_price: 80

# Noise is seen before the stage's decisions are made. `first` is what has been seen today.
noise:
  wetness: {values: [0.4, 1, 1.6], probabilities: [0.3, 0.4, 0.3], first: 1}

# A process is what the world does, whatever is decided. Reading `inflow[t-1]` makes it part of the state.
processes:
  inflow:
    equals: 0.5 * inflow[t-1] + wetness * typical_rain
    initial: 60

# Variables are at least 0 unless `lower` says otherwise.
variables:
  volume: {upper: 200, initial: 120}
  hydro: {upper: 120}
  spill:
  oil: {upper: 40}
  blackout:

constraints:
  water: volume == volume[t-1] + inflow - hydro - spill
  supply: hydro + oil + blackout == demand
  # Without this, the last stage would empty the lake.
  handover: {holds: volume >= 60, where: t == T}

minimize: oil_price * oil + 1000 * blackout
