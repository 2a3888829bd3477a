"""Privacy accounting: budgets, costs, totals, and the search for the least noise allowed."""
