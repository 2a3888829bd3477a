"""What a table means: its columns, its query, its measure and its mechanism."""
