"""Self-contained HTML pages: one for a tier, one for the operator."""
