"""N-1: outages priced and ranked."""
