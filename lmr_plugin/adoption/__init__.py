"""Ladders on releases that were already made, and paid for, elsewhere."""
