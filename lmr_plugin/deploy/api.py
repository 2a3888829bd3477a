"""The public names for plugins that add a mechanism or a source."""

from .sources.base import Reader, Source
from .statistics.mechanisms.base import Level, Mechanism
from .statistics.query import Aggregate, Query
from .statistics.row_counts import Survey

__all__ = ["Aggregate", "Level", "Mechanism", "Query", "Reader", "Source", "Survey"]
