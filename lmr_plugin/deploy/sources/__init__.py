"""Sources: where rows live, and the query that bounds and aggregates them there."""
