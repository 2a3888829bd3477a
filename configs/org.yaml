# A network of four clinics publishes its quarterly figures at four clearance tiers.
# The organisation is imaginary and its data is synthetic (see data/generate.py).
#
#   lmr-deploy plan configs/org.yaml     what would be released, and at what cost
#   lmr-deploy apply configs/org.yaml    release it; applying again changes nothing
version: 2
name: clinic-network

# Names this version of the data. Next quarter, change it: a new name is new spending.
snapshot: 2026-q4

# Paths start from this file's folder. Parquet, xlsx, PostgreSQL and Spark work too.
source: {path: data/synthetic_visits.csv}

# What is protected is a patient, with all their visits. In each table a patient counts with at
# most 3 visits; the rest are dropped at random.
unit: {id: patient_id, max_rows: 3}

# Stop before spending if a table would lose more than this part of its rows.
max_lost: 0.05

# A larger budget gives more accuracy and less privacy. Budgets are {rho}, {epsilon, delta} or
# {epsilon}, with one kind for all tiers. Add `group: NAME` to let a Unix group read a tier.
tiers:
  public: {rho: 0.05}
  researchers: {rho: 0.25}
  planners: {rho: 0.5}
  board: {rho: 1.0}

# A tier added later may have any budget up to this. Going higher needs --raise-ceiling.
ceiling: {rho: 2.0}

# Refuse any apply that would take all tiers together, over all snapshots, past this.
lifetime: {rho: 8.0}

# Public knowledge only. Keys or bounds copied from the data would leak.
columns:
  clinic: {values: [north, south, east, west]} # or {values_from: clinics.csv}
  postcode: {range: [10000, 99999]} # both ends included
  age: {bins: [0, 18, 45, 65, .inf]} # a bin includes its left edge
  day: {dates: [2026-10-01, 2026-12-31], step: day}
  kind: {values: [planned, urgent], recode: {P: planned, U: urgent}}
  cost: {bounds: [0, 400]} # values outside are clamped
  wait: {bounds: [0, 180], missing: [999]} # minutes; 999 means that nobody noted it
  diagnosis: {private: true} # keys are not known in advance

# Each statistic takes a share of every tier's budget. These add up to 0.9, which leaves 0.1 for a
# statistic added later. In place of a `share`, you can give a `margin` of error such as
# {public: 50}, or nothing, for an equal part of what is left.
statistics:
  visits:
    measure: count
    by: [clinic, age]
    workload: totals # subtotals and a grand total that add up; census.yaml has sets of tables
    share: 0.15

  mean_cost: {measure: mean, of: cost, by: [age], share: 0.15}

  urgent_wait:
    measure: median
    of: wait
    where: {kind: urgent}
    by: [clinic]
    share: 0.15

  spend:
    measure: sum
    of: cost
    by: [clinic]
    mechanism: laplace # in place of the default, gaussian
    share: 0.05
    min_tier: planners # tiers with a smaller budget do not get this table

  patients: # how many vaccine doses each clinic should order
    measure: people # each patient counts once in a cell
    by: [clinic]
    mechanism: poisson # a little above the truth, and never below it
    unit: {max_rows: 1} # fewer rows of each patient need less noise
    tiers: [planners, board]
    share: 0.1

  visits_to_date:
    measure: count
    by: [day]
    workload: running_total # far more accurate than adding up noisy days
    nonnegative: true
    share: 0.1

  # The last two show only cells that reach a threshold. They keep exact counts in the state,
  # which makes it as sensitive as the data.
  hot_spots:
    measure: people
    by: [postcode, age]
    mechanism: sparse_histogram # 360,000 possible cells, nearly all of them empty
    unit: {max_rows: 1}
    thresholds: {public: 100} # the other tiers get a safe default
    share: 0.1

  diagnoses:
    measure: people
    by: [diagnosis] # private keys cost a delta that adds up over tiers that collude
    share: 0.1

# Back the state up after each apply: without it, no later tier can be lossless.
state: .lmr
output: releases
