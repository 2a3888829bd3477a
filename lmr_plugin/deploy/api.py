"""The public names for plugins that add a mechanism or a source."""

from .mechanisms.base import Level, Mechanism
from .query import Aggregate, Query, Survey
from .sources.base import Reader, Source

__all__ = ["Aggregate", "Level", "Mechanism", "Query", "Reader", "Source", "Survey"]
