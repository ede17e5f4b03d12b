"""Nodal electricity prices by the Cutting-Plane Pricing Algorithm."""
