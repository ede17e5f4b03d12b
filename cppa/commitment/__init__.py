"""The search for commitments."""
