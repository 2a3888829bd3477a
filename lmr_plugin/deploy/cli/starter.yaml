# Describe your data here, then:
#   lmr-deploy check FILE    how would the rows be read?
#   lmr-deploy plan FILE     what would be released, how accurately, at what cost?
#   lmr-deploy apply FILE    release it. This cannot be undone.
version: 2
name: my-deployment

# After the first apply, paste here the line `ledger: ...` that it prints.

# Names this version of the data. A new name is new spending.
snapshot: first
# For a series that runs by itself, write this in place of `snapshot`:
# periods: {of: date, step: month, from: 2026-01-01, wait: 5}

# Paths start from this file's folder.
source: {path: data.csv}

# Each row is taken to be a different person. If a person can have several rows, you must say so:
# unit: {id: person_id, max_rows: 5}

# Stop, and spend nothing, if a statistic would lose more than this part of its rows.
max_lost: 0.05

# A larger budget gives more accuracy and less privacy.
# Write {epsilon, delta}, {epsilon} or {rho}, with one kind for all tiers.
tiers:
  public: {epsilon: 1, delta: 1e-6}
  partner: {epsilon: 2, delta: 1e-6}
  internal: {epsilon: 4, delta: 1e-6}

# A tier added later may get as much as the top tier, or this. Going higher needs the data again.
# ceiling: {epsilon: 6, delta: 1e-6}

# Write only what is public knowledge. Keys or bounds copied from the data would leak.
columns:
  region: {values: [north, south]}
  age: {bins: [0, 18, 65, 120]}
  cost: {bounds: [0, 500]}

# A statistic with a `margin` gets the least part of the budget at which its 95% intervals are that
# narrow. The others divide the rest, less a reserve for statistics that you may add later.
reserve: 0.2
statistics:
  people: {measure: count, by: [region, age], totals: true, margin: {public: 25}}
  mean_cost: {measure: mean, of: cost, by: [region]}

# Back the state up after each apply: without it, no later tier can be lossless.
state: .lmr
output: releases
