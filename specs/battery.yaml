# yaml-language-server: $schema=../schemas/spec.schema.json
#
# A battery buys power when it is cheap and sells when it is dear. A price multiplies a decision, so it
# remembers its past through a Markov chain. gas_store.yaml has specc build one from a process.
name: battery
description: A day of arbitrage in four-hour blocks, on a market that is calm, windy or tight.
stages: 6
seasons: ["00-04", "04-08", "08-12", "12-16", "16-20", "20-24"]  # the hours of each block
units: {objective: EUR, charge: MWh, buy: MWh, sell: MWh, energy: MWh, ready_for_tomorrow: MWh,
  price: EUR/MWh, daily_shape: EUR/MWh, wear: EUR/MWh}
titles: {objective: Earnings, charge: Charge, buy: Bought, sell: Sold, price: Market price}

sets:
  market: [windy, calm, tight]

parameters:
  daily_shape[stage]: [42, 55, 70, 58, 105, 66]
  level[market]: {windy: 0.45, calm: 1, tight: 2.2}
  # A row for the state that is left, a column for the one that is entered.
  switch[before in market, after in market]:
    windy: [0.7, 0.3, 0]
    calm: [0.2, 0.65, 0.15]
    tight: [0, 0.5, 0.5]
  efficiency: 0.93  # each way
  wear: 4  # per MWh sold

noise:
  regime: {draw: market, transition: switch, first: calm}

# This reads only parameters and today's noise, so it is known and may multiply a variable.
processes:
  price: daily_shape * level[regime]

variables:
  charge: {upper: 100, initial: 30}
  buy: {upper: 60}
  sell: {upper: 60}

constraints:
  energy: charge == charge[t-1] + efficiency * buy - sell / efficiency
  ready_for_tomorrow: {holds: charge >= 30, where: t == T}

maximize: price * (sell - buy) - wear * sell
