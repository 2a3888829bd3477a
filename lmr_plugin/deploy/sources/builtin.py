"""The sources that come with lmr-plugin. Importing them imports no driver."""

from .base import Source
from .duckdb import FileSource
from .postgres import PostgresSource
from .spark import SparkSource

SOURCES: list[type[Source]] = [FileSource, PostgresSource, SparkSource]
