"""Samplers whose probabilities are exact. docs/internals/exactness.md has the argument."""
