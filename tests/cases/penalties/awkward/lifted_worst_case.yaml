description: Off the worst path, the lifted stages do not care what is decided. The policy in use does.
stages: 4
discount: 0.9
parameters:
  fine: 1e9
  demand[stage]: [43, 43, 15, 45]
noise:
  rain:
    values: [5, 35, 12]
    first: 5
    initial: 7
processes:
  inflow: {equals: rain}
variables:
  volume: {upper: 60, initial: 50}
  hydro: {initial: 10}
  coal: {upper: 40, initial: 20}
  short: {}
constraints: {water: 'volume <= volume[t-1] + inflow - hydro', load: 0.9 * hydro + coal + short == demand}
risk:
  lift: true
  cvar: {tail: 0, weight: 1}
minimize: coal + fine * short + 0.1 * abs(coal - coal[t-1])
