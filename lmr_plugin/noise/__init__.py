"""Noise families, secure randomness and rounding."""
