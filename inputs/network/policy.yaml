# Every key is in docs/supply-chain.md.
model: supply_chain
periods: 3
days: 30
method: robust
omega: 2
ration:
  least: {pulses: 50}
  most: {cereals: 500, oils: 40}
