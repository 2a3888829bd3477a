"""Write synthetic_monthly.csv: a year of visits to three clinics. Every patient is made up."""

import csv
import datetime as dt
import math
import random
from pathlib import Path


def main():
    rng, rows = random.Random(1), []
    for number in range(365):
        day = dt.date(2025, 1, 1) + dt.timedelta(number)
        for _ in range(round(rng.gauss(16 + 6 * math.cos(2 * math.pi * number / 365), 2))):
            clinic = rng.choices(["north", "south", "east"], [3, 2, 0.5 + number / 150])[0]
            rows.append((rng.randint(1000, 9999), day, clinic))
    with Path(__file__).with_name("synthetic_monthly.csv").open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([("patient", "visited", "clinic"), *rows])


if __name__ == "__main__":
    main()
