# yaml-language-server: $schema=../schemas/spec.schema.json
#
# A lake that is run for ever. No stage is the last, so nothing has to say what water is worth at the end.
name: endless-lake
description: How much water to turbine each quarter, year after year, in wet and dry spells.
stages: 4
seasons: [spring, summer, autumn, winter]
# The four quarters come round again, and each year counts 5% less than the one before.
repeat: 4
discount: 0.95 if season == 'winter' else 1

calendar: {start: 2027-04-01, step: quarter}
units: {objective: EUR, volume: MWh, hydro: MWh, oil: MWh, blackout: MWh, water: MWh, supply: MWh}
titles: {objective: Cost, volume: Water in the lake, hydro: Hydro power, oil: Oil power, blackout: Blackout}

sets:
  spell: [dry, wet]

parameters:
  demand[season]: {spring: 90, summer: 110, autumn: 95, winter: 130}
  typical_rain[season]: {spring: 140, summer: 40, autumn: 90, winter: 70}
  wetness[spell]: {dry: 0.7, wet: 1.3}
  persistence[spell, spell]: [[0.8, 0.2], [0.3, 0.7]]

noise:
  weather: {draw: spell, transition: persistence, first: wet}
  luck: {values: [0.8, 1.2], first: 1}

variables:
  volume: {upper: 200, initial: 120}
  hydro: {upper: 120}
  oil: {upper: 40}
  blackout:

constraints:
  water: volume <= volume[t-1] + luck * wetness[weather] * typical_rain - hydro
  supply: hydro + oil + blackout == demand

minimize: 80 * oil + 1000 * blackout
