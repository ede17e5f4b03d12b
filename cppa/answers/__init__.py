"""A checked solution, read back in market terms."""
