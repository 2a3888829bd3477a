"""Budgets, costs, and the search for the least noise that a budget allows."""
