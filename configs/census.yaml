# A small census, by nested place, age and sex, in tables that agree with each other.
# The country is imaginary and its data is synthetic (see data/generate_census.py).
version: 2
name: census
snapshot: "2026"
source: {path: data/synthetic_census.csv} # one row is one person
max_lost: 0.01

tiers:
  public: {epsilon: 1, delta: 1e-6}
  planners: {epsilon: 4, delta: 1e-6}

# One file lists the places that exist. Two states each have a county called Lake.
columns:
  state: {values_from: data/synthetic_places.csv}
  county: {values_from: data/synthetic_places.csv, within: state}
  tract: {values_from: data/synthetic_places.csv, within: county}
  age: {bins: [0, 18, 45, 65, .inf]}
  sex: {values: [f, m]}

statistics:
  population:
    measure: count
    tables:
      tracts: [tract] # a nested column brings its parents: state, county, tract
      county_by_sex: [county, sex]
      state_by_age: [state, age]
      age_by_sex: [age, sex]
    totals: true

state: census/.lmr
output: census/releases
