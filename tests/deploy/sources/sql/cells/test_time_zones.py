"""A moment at the edge of a day has the same date on every engine, in any session's time zone."""

import pytest
from support.columns import keys

ZONE = "America/Los_Angeles"
DAYS = "dates: [1969-12-30, 2026-12-31]"
AS_WRITTEN = {
    "2026-01-31 00:00:00": "2026-01-31",
    "2026-01-31 23:59:59.999999": "2026-01-31",
    "2026-02-01 00:00:00": "2026-02-01",
    "2026-03-08 02:30:00": "2026-03-08",  # an hour that Los Angeles skips
    "1969-12-31 23:59:59.999999": "1969-12-31",
}
WITH_OFFSETS = {  # the day as written, and in UTC
    "2026-01-31T23:59:59.999999Z": ("2026-01-31", "2026-01-31"),
    "2026-02-01T00:00:00Z": ("2026-02-01", "2026-02-01"),
    "2026-01-31T19:00:00-05:00": ("2026-01-31", "2026-02-01"),
    "2026-02-01 08:59:59+09": ("2026-02-01", "2026-01-31"),
    "2026-02-01 05:30:00+0530": ("2026-02-01", "2026-02-01"),
}
ONLY_TEXT = {
    "2026-01-31T23:59:59.9999999999": "2026-01-31",
    "2026-01-31 24:00": "2026-01-31",
    "31/01/2026 11:59 pm UTC": "2026-01-31",
}


@pytest.fixture
def zoned(request, engine, monkeypatch):
    """An engine whose new sessions start in a zone far from UTC.

    DuckDB takes its zone once for each process, so `test_servers.py` starts another.
    """
    monkeypatch.setenv("PGTZ", ZONE)
    if engine.name == "spark":
        sessions = type(request.getfixturevalue("spark"))
        new = sessions.newSession

        def in_zone(session):
            session = new(session)
            session.conf.set("spark.sql.session.timeZone", ZONE)
            return session

        monkeypatch.setattr(sessions, "newSession", in_zone)
    return engine


def test_text_and_plain_timestamps_keep_their_day_and_zoned_ones_are_read_in_utc(zoned):
    written, utc = ({cell: days[i] for cell, days in WITH_OFFSETS.items()} for i in (0, 1))
    text = AS_WRITTEN | written | ONLY_TEXT
    assert keys(zoned, DAYS, text) == text
    assert keys(zoned, DAYS, AS_WRITTEN, "TIMESTAMP") == AS_WRITTEN
    assert keys(zoned, DAYS, utc, "TIMESTAMPTZ") == utc
