"""What a pass finds out beside the totals: what became of the rows, and why it must stop."""
