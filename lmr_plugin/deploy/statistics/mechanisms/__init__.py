"""Mechanisms: how a statistic in the YAML becomes a measurement and a table."""
