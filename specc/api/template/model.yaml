# A town is supplied by a dam and an oil plant. Water is free, but what is turbined now is not there
# in the dry season. This file describes ONE stage, which repeats for t = 1, 2, ... T.
#
#     specc check model.yaml                    what specc has understood
#     specc solve model.yaml -o model.policy    what to do now, and a policy for later
name: dam
stages: 4
seasons: 4  # quarters. Stage 1 is the first, and they repeat

# These three change no number. They put the answer in your own words.
calendar: {start: 2027-01-01, step: quarter}
units: {objective: kEUR, volume: GWh, inflow: GWh, hydro: GWh, spill: GWh, oil: GWh, blackout: GWh}
titles: {objective: Cost, volume: Water in the lake, inflow: Inflow, hydro: Hydro power, spill: Spill,
  oil: Oil power, blackout: Blackout}

# Known data. A value may also come from a table: {file: demand.csv}
parameters:
  demand[season]: [100, 90, 110, 120]  # GWh
  usual_inflow[season]: [120, 70, 35, 55]
  oil_price: 80  # EUR per MWh, which is kEUR per GWh
  blackout_price: 500

# What is drawn at each stage, before its decisions. `first` is what has been seen today.
noise:
  wetness: {values: [0.6, 1, 1.4], probabilities: [0.3, 0.4, 0.3], first: 1}

# Random quantities with a memory, which no decision affects. This one is a guess. To use a record in its place, run
#     specc fit inflow.csv -o fitted --order 1
# and solve a new spec that has this one line. The fitted file goes last, to replace the guess.
#     extends: [model.yaml, fitted/inflow.yaml]
# The inflow.csv beside this file is made up.
processes:
  inflow: wetness * usual_inflow

# The decisions. Each is at least 0 unless `lower` says otherwise.
variables:
  volume: {upper: 200, initial: 80}  # `initial` is the value before stage 1
  hydro: {upper: 120}
  spill:
  oil: {upper: 45}
  blackout:

# `volume[t-1]` is the last stage's volume. Reading it makes it the state.
constraints:
  water: volume == volume[t-1] + inflow - hydro - spill
  supply: hydro + oil + blackout == demand
  handover: {holds: volume >= 60, where: t == T}  # or the last stage would empty the lake

# The cost of one stage. specc minimises the expected total.
minimize: oil_price * oil + blackout_price * blackout

# To mind the bad years too, remove the # below: half of the weight goes to the worst 20% of outcomes.
# risk: {cvar: {tail: 0.2, weight: 0.5}}
