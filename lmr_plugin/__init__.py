"""Lossless multiple release for OpenDP."""
