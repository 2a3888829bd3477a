# A network of four clinics publishes its quarterly figures at four clearance tiers.
# The organisation is imaginary and its data is synthetic (see data/generate.py).
#
#   lmr-deploy plan configs/org.yaml     what would be released, and at what cost
#   lmr-deploy apply configs/org.yaml    release it; applying again changes nothing
version: 1
name: clinic-network

# Names this version of the data. Next quarter, change it: a new name is new spending.
snapshot: 2026-q4

# Paths start from this file's folder. Parquet, xlsx, PostgreSQL and Spark work too.
source: {path: data/synthetic_visits.csv}

# What is protected is a patient, with all their visits. In each table a patient counts in at
# most 2 cells, with at most 2 visits in each; the rest are dropped at random.
unit: {id: patient_id, max_groups: 2, max_rows_per_group: 2}

# A larger budget gives more accuracy and less privacy. Budgets are {rho}, {epsilon, delta} or
# {epsilon}, with one kind for all tiers. Add `group: NAME` to let a Unix group read a tier.
tiers:
  public: {rho: 0.05}
  researchers: {rho: 0.25}
  planners: {rho: 0.5}
  board: {rho: 1.0}

# A tier added later may have any budget up to this. It is fixed at a snapshot's first apply.
ceiling: {rho: 2.0}

# Refuse any apply that would take all tiers together, over all snapshots, past this.
lifetime: {rho: 8.0}

# Each tier's delta: for showing rho as epsilon, and for the mechanisms that need one.
delta: 1e-6

# Public knowledge only. Keys or bounds copied from the data would leak.
columns:
  clinic: {values: [north, south, east, west]} # or {values_from: clinics.csv}
  postcode: {range: [10000, 99999]} # both ends included
  age: {bins: [0, 18, 45, 65, 120]} # a bin includes its left edge; the last includes both
  day: {dates: [2026-10-01, 2026-12-31], step: day}
  cost: {bounds: [0, 400]} # values outside are clamped
  diagnosis: {private: true} # keys are not known in advance

# Each statistic takes a share of every tier's budget. These add up to 0.9, which leaves 0.1
# for a statistic added later.
statistics:
  visits:
    measure: count
    by: [clinic, age]
    mechanism: gaussian # the usual choice
    share: 0.15

  mean_cost:
    measure: mean
    of: cost
    by: [age]
    mechanism: gaussian
    share: 0.15

  spend:
    measure: sum
    of: cost
    by: [clinic]
    mechanism: laplace # needs no delta, so it also suits tiers of {epsilon} alone
    share: 0.05
    min_tier: planners # tiers with a smaller budget do not get this table

  patients:
    measure: people # each patient counts once in a cell
    by: [clinic]
    mechanism: poisson # never below the truth, for planning capacity
    share: 0.1

  visits_to_date:
    measure: count
    by: [day]
    mechanism: factorization # far more accurate than adding up noisy days
    workload: running_total # or sliding_window, with a width
    share: 0.15

  # The last two show only cells that reach a threshold. They keep exact counts in the state,
  # which makes it as sensitive as the data.
  hot_spots:
    measure: people
    by: [postcode, age]
    mechanism: sparse_histogram # 360,000 possible cells, nearly all of them empty
    thresholds: {public: 100} # the other tiers get a safe default
    share: 0.15

  diagnoses:
    measure: people
    by: [diagnosis]
    mechanism: threshold # for private keys; its delta adds up over tiers that collude
    share: 0.15

# Back the state up after each apply: without it, no later tier can be lossless.
state: .lmr
output: releases
