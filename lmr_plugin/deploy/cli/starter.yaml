# Describe your data here, then:
#   lmr-deploy check FILE    how would the rows be read?
#   lmr-deploy plan FILE     what would be released, how accurately, at what cost?
#   lmr-deploy apply FILE    release it. This cannot be undone.
version: 1
name: my-deployment

# After the first apply, paste here the line `ledger: ...` that it prints.

# Names this version of the data. A new name is new spending.
snapshot: first

# Paths start from this file's folder.
source: {path: data.csv}

# Each row is taken to be a different person. If a person can have several rows, you must say so:
# unit: {id: person_id, max_rows: 5}

# Stop, and spend nothing, if a statistic would lose more than this part of its rows.
max_lost: 0.05

# A larger budget gives more accuracy and less privacy.
# Write {rho}, {epsilon, delta} or {epsilon}, with one kind for all tiers.
tiers:
  public: {rho: 0.02}
  partner: {rho: 0.2}
  internal: {rho: 1.0}

# The most that a tier added later may get. Raising it afterwards needs the data again.
ceiling: {rho: 2.0}

# Write only what is public knowledge. Keys or bounds copied from the data would leak.
columns:
  region: {values: [north, south]}
  age: {bins: [0, 18, 65, 120]}
  cost: {bounds: [0, 500]}

# Each statistic takes a share of every tier's budget. What is left of 1 can be used later.
statistics:
  people: {measure: count, by: [region, age], mechanism: gaussian, share: 0.4}
  mean_cost: {measure: mean, of: cost, by: [region], mechanism: gaussian, share: 0.4}

# Back the state up after each apply: without it, no later tier can be lossless.
state: .lmr
output: releases
