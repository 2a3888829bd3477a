"""Samplers whose probabilities are exact. docs/exactness.md has the argument."""
