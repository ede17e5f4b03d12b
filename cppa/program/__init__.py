"""Optimisation problems as sparse arrays, with no power systems in them."""
