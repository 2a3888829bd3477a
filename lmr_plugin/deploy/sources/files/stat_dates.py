"""The dates and times of Stata, SPSS and SAS: numbers whose display format gives their unit."""

from __future__ import annotations

import datetime as dt
import math
import re
from dataclasses import dataclass
from typing import Literal

from .formats import Format

PER_YEAR = {"weeks": 52, "months": 12, "quarters": 4, "half-years": 2}
SECONDS_IN = {"milliseconds": 0.001, "seconds": 1, "days": 86_400}


@dataclass(frozen=True)
class DateFormat:
    """A count of `unit` since the start of the day `epoch`."""

    unit: str
    shows: Literal["date", "datetime", "time"]
    epoch: dt.datetime = dt.datetime(1960, 1, 1)

    @property
    def per_year(self) -> float:
        return PER_YEAR.get(self.unit) or 365.25 * SECONDS_IN["days"] / SECONDS_IN[self.unit]

    def text(self, count: float, *, as_date: bool) -> str | None:
        """In ISO form, with a period as its first day. None if outside the years 1 to 9999.

        A format that shows only the time may hide a date, which is then far from the epoch. That
        date is given only if the column is read `as_date`.
        """
        try:
            moment = self._moment(count)
        except (OverflowError, ValueError):
            return None
        if self.shows == "date":
            return str(moment.date())
        bare = self.shows == "time" and (abs(count) < self.per_year or not as_date)
        return str(moment.time() if bare else moment)

    def _moment(self, count: float) -> dt.datetime:
        if self.unit in SECONDS_IN:
            return self.epoch + dt.timedelta(**{self.unit: count})
        years, periods = divmod(math.floor(count), PER_YEAR[self.unit])
        new_year = self.epoch.replace(year=self.epoch.year + years)
        if self.unit == "weeks":  # Stata's start anew on 1 January, and the last is longer
            return new_year + dt.timedelta(weeks=periods)
        return new_year.replace(month=1 + periods * 12 // PER_YEAR[self.unit])


_GREGORIAN = dt.datetime(1582, 10, 14)
_ISO = "(B|E|IS|ND)8601"
# The first pattern that matches the whole of a format decides. Stata's %ty, and WKDAY and MONTH in
# SPSS, store the very number that they show. Stata's %tb needs a calendar that is not in the file.
FORMATS: dict[Format, dict[str, DateFormat]] = {
    "stata": {
        r"%-?t[cC]([Hh][Hh]|MM|mm|SS|ss|\.s+|[AaPp]\.?[Mm]\.?|[-_.:,+ ]|!.)+": DateFormat(
            "milliseconds", "time"
        ),
        "%-?t[cC].*": DateFormat("milliseconds", "datetime"),
        "%-?t?d.*": DateFormat("days", "date"),
        "%-?tw.*": DateFormat("weeks", "date"),
        "%-?tm.*": DateFormat("months", "date"),
        "%-?tq.*": DateFormat("quarters", "date"),
        "%-?th.*": DateFormat("half-years", "date"),
    },
    "spss": {
        "[AEJS]?DATE|QYR|MOYR|WKYR": DateFormat("seconds", "date", _GREGORIAN),
        "DATETIME|YMDHMS": DateFormat("seconds", "datetime", _GREGORIAN),
        "[DM]?TIME": DateFormat("seconds", "time", _GREGORIAN),
    },
    "sas": {
        f"DATETIME|(DATE|MDY)AMPM|DT(DATE|MONYY|WKDATX|WEEKV|YEAR|YYQC)|{_ISO}(D[NTXZ]|LX)"
        "|NLDATM[A-Z]*|[A-Z]{3}DFDT|J(DATE|NENGO)T[A-Z]*": DateFormat("seconds", "datetime"),
        f"TIME(AMPM)?|TOD|HHMM|HOUR|MMSS|{_ISO}(T[MXZ]|LZ)|NLTIM(E|AP)|JTIME[A-Z]*": DateFormat(
            "seconds", "time"
        ),
        "DATE|DAY|YEAR|MONTH|MONYY|YYMON|(MON|DOW)NAME|QTRR?|JUL(DAY|IAN)|PDJUL[GI]"
        "|(DDMMYY|MMDDYY|X?YYMMDD|MMYY|YYMM|YYQR?)[BCDNPSZ]?|(WEEK|WORD)DAT[EX]|WEEKDAY"
        f"|(YY)?WEEK[UVW]|{_ISO}DA|(NL|J)DATE[A-Z]*|[A-Z]{{3}}DF(D[DEN]|DWN|M[NY]|W[DK]X)"
        "|J?NENGOW?|MINGUO|H(EB)?DATE": DateFormat("days", "date"),
    },
}


def date_format(form: Format, display_format: str | None) -> DateFormat | None:
    """What the numbers of a column count, if its display format is one for dates or times."""
    name = (display_format or "").strip()
    if form != "stata":
        name = name.upper().rstrip("0123456789.")  # the width and the decimal places
    return next((f for pattern, f in FORMATS[form].items() if re.fullmatch(pattern, name)), None)
