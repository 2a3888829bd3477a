"""What is publicly known about a column: how it is read, and its keys or its bounds."""

from .bounds import Bounds
from .keys import (
    DAYS_IN_STEP,
    MONTHS_IN_STEP,
    Bins,
    Dates,
    DateStep,
    Declared,
    Key,
    Keyed,
    Private,
    Range,
    Values,
)
from .reading import COLUMN_OPTIONS, PARTS, Column, Part, Percent

__all__ = [
    "COLUMN_OPTIONS",
    "DAYS_IN_STEP",
    "MONTHS_IN_STEP",
    "PARTS",
    "Bins",
    "Bounds",
    "Column",
    "DateStep",
    "Dates",
    "Declared",
    "Key",
    "Keyed",
    "Part",
    "Percent",
    "Private",
    "Range",
    "Values",
]
