# A series that releases each month by itself. The data is synthetic (see data/generate_monthly.py)
# and ends with 2025, so give `--until 2025-12-31`, or the run stops at the first month with no rows.
version: 2
name: monthly
source: {path: data/synthetic_monthly.csv}
periods: {of: visited, step: month, from: 2025-01-01, wait: 5} # five days for late rows
unit: {id: patient, max_rows: 2} # in each month

tiers: # for each month
  public: {epsilon: 1, delta: 1e-6}
  board: {epsilon: 3, delta: 1e-6}
lifetime: {epsilon: 14, delta: 1e-6, window: 12} # for a patient who is in 12 months running

columns:
  clinic: {values: [north, south, east]}

statistics:
  visits: {measure: count, by: [clinic], totals: true}

state: monthly/.lmr
output: monthly/releases
