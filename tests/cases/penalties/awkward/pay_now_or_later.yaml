description: The cuts tie between paying the fine now and later, and are exact at only one end of the tie.
stages: 3
discount: 1
parameters:
  fine: 1e8
  demand[stage]: [98, 98, 100]
  switch[a in weather, b in weather]:
  - [0.25, 0.75]
  - [0.4, 0.6]
  wetness[weather]: [0.3, 1.2]
noise:
  rain:
    values: [10, 5]
    first: 5
    initial: 7
  w: {draw: weather, transition: switch, first: wet}
processes:
  inflow: {equals: 'wetness[w] * rain'}
variables:
  volume: {upper: 60, initial: 50}
  hydro: {initial: 10, upper: 50}
  coal: {upper: 40, initial: 20}
  short: {}
  gas: {upper: 30}
constraints: {water: 'volume <= volume[t-1] + inflow - hydro', load: 0.9 * hydro + coal + short + gas == demand}
sets:
  weather: [dry, wet]
risk:
  form: conditional
  cvar: {tail: 0.3, weight: 0.8}
minimize: coal + fine * short + 3 / wetness[w] * gas
