"""Named records, in memory or in one SQLite file. Ladders and deployments share the format."""

from .base import MemoryStore, Record, Section, Store
from .file import FileStore, sync_folder
from .stored import Header, Stored, check_path

__all__ = [
    "FileStore",
    "Header",
    "MemoryStore",
    "Record",
    "Section",
    "Store",
    "Stored",
    "check_path",
    "sync_folder",
]
