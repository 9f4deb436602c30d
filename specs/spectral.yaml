# yaml-language-server: $schema=../schemas/spec.schema.json
#
# Model (1) of Guigues and Römisch, "SDDP for multistage stochastic linear programs based on spectral risk
# measures":
#
#     c_1 + θ_1 E[c_2 + ... + c_T] + Σ θ_t ρ(c_2 + ... + c_t)
#
# The measure ρ weighs the cost so far at every stage, as one who must report each month's running total
# would. θ_t is `stage_weight`, and θ_1 is what the stage weights leave of 1.
name: spectral
description: A gas retailer fills a store before winter, and minds the running total of its bills.
stages: 5
calendar: {start: 2027-10-01, step: month}
units: {objective: kEUR, stored: GWh, contract: GWh, spot: GWh, normal_demand: GWh, balance: GWh}
titles: {objective: Gas bill, stored: Gas in store, contract: Bought by contract, spot: Bought at spot}

parameters:
  normal_demand[stage]: [20, 45, 70, 80, 50]
  contract_price[stage]: [24, 26, 30, 32, 28]
  spot_price: 42

noise:
  cold: {values: [0.75, 1, 1.5], probabilities: [0.35, 0.5, 0.15], first: 1}

variables:
  stored: {upper: 90, initial: 10}
  contract: {upper: 55}
  spot:

constraints:
  balance: stored == stored[t-1] + contract + spot - cold * normal_demand

# A cold month is dear twice: more gas is burnt, and the spot price is higher.
minimize: contract_price * contract + cold * spot_price * spot + 3 * stored

risk:
  form: cumulative
  # The worst 5% of the outcomes count 5 times, the next 25% count 1.6 times, and the rest count half.
  spectrum: {breaks: [0.05, 0.3], levels: [5, 1.6, 0.5]}
  stage_weight: 0.4 if t == T else 0.1
