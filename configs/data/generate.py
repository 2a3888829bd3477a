"""Write synthetic_visits.csv. Every patient and visit in it is made up by this script."""

import csv
import datetime as dt
import random
from pathlib import Path

CLINICS = {"north": 4, "south": 3, "east": 2, "west": 1}
DIAGNOSES = {"respiratory": 30, "injury": 22, "cardiac": 15, "skin": 9, "digestive": 6, "eye": 2}
BUSY_POSTCODES = {20417: 10, 20455: 6, 31802: 4, 47710: 2}
NOT_RECORDED = 999
HEADER = ["patient_id", "day", "clinic", "postcode", "age", "diagnosis", "cost", "kind", "wait"]


def main() -> None:
    rng = random.Random(1)

    def pick(weights):
        return rng.choices(list(weights), list(weights.values()))[0]

    rows = []
    for patient in range(1, 5001):
        clinic, age = pick(CLINICS), int(rng.triangular(0, 98, 55))
        postcode = pick(BUSY_POSTCODES) if rng.random() < 0.6 else rng.randrange(10000, 100000)
        for _ in range(pick({1: 70, 2: 22, 3: 6, 5: 2})):
            day = dt.date(2026, 10, 1) + dt.timedelta(days=int(rng.triangular(0, 92, 80)))
            diagnosis = pick(DIAGNOSES) if rng.random() < 0.98 else f"rare {rng.randrange(999)}"
            cost = f"{rng.lognormvariate(4 + age / 90, 0.5):.2f}"
            rows.append((patient, day, clinic, postcode, age, diagnosis, cost))
    for n, row in enumerate(rows):
        urgent = rng.random() < 0.35
        wait = round(rng.lognormvariate(3.9 - CLINICS[row[2]] / 10 if urgent else 2.5, 0.5))
        rows[n] = (*row, "U" if urgent else "P", wait if rng.random() < 0.9 else NOT_RECORDED)
    with Path(__file__).with_name("synthetic_visits.csv").open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(HEADER)
        writer.writerows(sorted(rows, key=lambda row: row[1]))


if __name__ == "__main__":
    main()
