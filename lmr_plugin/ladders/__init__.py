"""Ladders, each one statistic at many noise scales, and their store."""
