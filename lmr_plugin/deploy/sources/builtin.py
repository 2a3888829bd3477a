"""The sources that come with lmr-plugin. Importing them imports no driver."""

from .base import Source
from .files import FileSource

SOURCES: list[type[Source]] = [FileSource]
