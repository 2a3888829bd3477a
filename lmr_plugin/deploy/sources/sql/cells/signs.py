"""SQL for what may stand around a number: a currency, a percent sign, an accountant's minus."""

from __future__ import annotations

from dataclasses import dataclass

from ....statistics.codes import CURRENCY, SAME_CURRENCY, currency_of
from ....statistics.columns import Column
from ..statement import Statement
from .base import SKIP, Fault, surely
from .text import captured

SIGN = f"{CURRENCY}|%"
# In these shapes, ¤ stands for the sign and the spaces beside it.
_DIGITS = "[0-9.,][0-9.,'’ ]*"
POSITIVE = f"[+]?¤{_DIGITS}|¤[+]{_DIGITS}|[+]?{_DIGITS}¤"
NEGATIVE = "|".join(
    (
        f"-¤{_DIGITS}|¤- ?{_DIGITS}|-{_DIGITS}¤",
        f"[(] ?(?:¤?{_DIGITS}|{_DIGITS}¤)[)]|¤[(] ?{_DIGITS}[)]|[(] ?{_DIGITS}[)]¤",
        # A final minus needs decimals before it: `65-` is an age band, and `5,-` is five.
        f"¤{_DIGITS}[.,][0-9]+-|{_DIGITS}[.,][0-9]+-¤?",
    )
)
ZERO = "¤-|-¤"  # as a spreadsheet's accounting format shows it


@dataclass(frozen=True)
class Signs:
    """A cell's numeral, with any minus in front, and the sign that stood beside it or NULL."""

    numeral: str
    sign: str
    column: Column
    foreign: str
    """Whether the sign is a currency other than the column's own."""

    @property
    def percent(self) -> str:
        return surely(f"{self.sign} = '%'")

    @property
    def priced(self) -> str:
        return surely(f"{self.sign} <> '%'")

    @property
    def refused(self) -> str:
        """Whether the sign keeps the number from being read."""
        return self.foreign if self.column.percent else f"({self.foreign} OR {self.percent})"

    def currency_fault(self, parsed: str) -> Fault:
        """For the cells that meet `parsed`, whose numeral is a number."""
        where = f"column {self.column.stored!r}"
        if self.column.currency:
            message = f"an amount in {where} is not in its `currency`. {SKIP}"
            return Fault(f"({parsed} AND {self.foreign})", message)
        message = (
            f"{where} has amounts in more than one currency. Convert them, keep one with `where`, "
            "or name one as the column's `currency`, which makes the rest unreadable."
        )
        return Fault(f"({parsed} AND {self.priced})", message, False, varying=self.sign)

    def percent_fault(self, parsed: str) -> Fault:
        message = (
            f"a number in column {self.column.stored!r} has a percent sign. Under `columns`, give "
            "it `percent: points` to read 50% as 50, or `percent: fraction` to read it as 0.5."
        )
        return Fault(f"({parsed} AND {self.percent})", message, False)


def without_signs(sql: Statement, text: str, column: Column) -> Signs:
    """Take apart folded text such as `($1.50)`. What has no such shape is left as it is."""
    text = sql.let(f"swapped({text}, {sql.text('[−–]')}, '-')")
    shape = sql.let(f"swapped({text}, {sql.text(f' ?(?:{SIGN}) ?')}, {sql.text('¤')})")
    digits = f"TRIM(swapped({shape}, {sql.text('[-+()¤]')}, ''))"
    sign = f"REPLACE({captured(sql, text, f'({SIGN})')}, '.', '')"
    for code, symbol in SAME_CURRENCY.items():
        sign = f"REPLACE({sign}, '{code}', {sql.text(symbol)})"
    sign = sql.let(sign)
    numeral = sql.let(
        f"CASE WHEN {sql.fits(shape, POSITIVE)} THEN {digits} "
        f"WHEN {sql.fits(shape, NEGATIVE)} THEN '-' || {digits} "
        f"WHEN {sql.fits(shape, ZERO)} AND {sign} <> '%' THEN '0' ELSE {text} END"
    )
    own = column.currency and currency_of(column.currency)
    foreign = surely(f"{sign} NOT IN ('%', {sql.text(own)})") if own else "FALSE"
    return Signs(numeral, sign, column, foreign)
