"""The Result of a pricing run, and its tables in market units."""
