"""Decoding files, as people save them, into a table of the embedded engine."""
