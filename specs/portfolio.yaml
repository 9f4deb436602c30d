# yaml-language-server: $schema=../schemas/spec.schema.json
#
# Savings are spread over three funds and rebalanced each year, for a fee. The returns multiply last year's
# holdings, so the noise is in the matrix. Try `--set risk.cvar.weight=0`: everything goes into shares.
name: portfolio
description: Wealth after four years, for a saver who minds the bad years.
stages: 5
calendar: {start: 2027-01-01, step: year}
units: {objective: EUR, hold: EUR, wealth: EUR, savings: EUR}
titles: {objective: Wealth, hold: Holding, wealth: Wealth}

sets:
  fund: [deposit, bonds, shares]
  economy: [crisis, inflation, steady, boom]

parameters:
  growth[economy, fund]:
    crisis: [1.01, 1.08, 0.72]
    inflation: [1.03, 0.92, 1.02]
    steady: [1.02, 1.05, 1.09]
    boom: [1.02, 1.04, 1.26]
  chance[economy]: {crisis: 0.1, inflation: 0.2, steady: 0.45, boom: 0.25}
  savings: 10000
  fee: 0.004

# Drawing one label, and looking every return up under it, makes the returns move together.
noise:
  year: {draw: economy, probabilities: chance}

variables:
  hold[fund]:

expressions:
  wealth: sum(hold[f] for f in fund)

constraints:
  invest: {holds: wealth == savings, where: t == 1}
  rebalance:
    holds: >
      wealth + fee * sum(abs(hold[f] - growth[year, f] * hold[f, t-1]) for f in fund)
      <= sum(growth[year, f] * hold[f, t-1] for f in fund)
    where: t > 1

maximize: wealth if t == T else 0

# Each year, 70% of the weight is on the mean, and 30% on the mean of the worst fifth of the outcomes.
risk:
  cvar: {tail: 0.2, weight: 0.3}
