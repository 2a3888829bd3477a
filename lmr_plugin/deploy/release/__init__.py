"""Carrying a plan out: draw, render, commit, publish."""
