"""The query that every engine shares: reading cells, bounding people, aggregating."""
