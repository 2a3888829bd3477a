import datetime as dt

import pytest
from support.site import count

from lmr_plugin.deploy.config import periods


@pytest.fixture
def clock(monkeypatch):
    """Sets today's date."""

    def set_to(day):
        monkeypatch.setattr(periods, "today", lambda: dt.date.fromisoformat(day))

    return set_to


@pytest.fixture
def monthly(site, clock):
    """Month m of 2020 has m rows on each of its first 28 days. Three months are over.

    Each costs ρ = 0.125, and processes of their own need `--until`, as they see the real date.
    """
    del site.config["snapshot"]
    site.config["periods"] = {"of": "seen", "step": "month", "from": "2020-01-01"}
    site.set_statistics(people=count(0.25))
    days = [(month, day) for month in range(1, 13) for day in range(1, 29) for _ in range(month)]
    site.write_data(
        ["seen", "booked", "region"],
        [(f"2020-{m:02}-{d:02}", "2020-01-01", "north") for m, d in days],
    )
    site.released = lambda tier="public": sorted(p.name for p in site.output.glob(f"{tier}/*"))
    clock("2020-04-01")
    return site
