"""Write synthetic_places.csv and synthetic_census.csv. Every place and person is made up."""

import csv
import random
from pathlib import Path

COUNTIES = {"Upland": ["Lake", "Ridge", "Forest"], "Lowland": ["Lake", "Delta"], "Isle": ["Port"]}


def write(name, header, rows):
    with Path(__file__).with_name(name).open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([header, *rows])


def main():
    rng = random.Random(1)
    places = [
        (state, county, f"{tract:03}")
        for state, counties in COUNTIES.items()
        for county in counties
        for tract in range(1, rng.randint(2, 4) + 1)
    ]
    homes = rng.choices(places, [rng.uniform(1, 4) for _ in places], k=6000)
    people = [(*home, int(rng.triangular(0, 100, 30)), rng.choice("fm")) for home in sorted(homes)]
    write("synthetic_places.csv", ["state", "county", "tract"], places)
    write("synthetic_census.csv", ["state", "county", "tract", "age", "sex"], people)


if __name__ == "__main__":
    main()
