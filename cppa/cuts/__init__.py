"""Linear cuts that stand in for cones: their separation, their management and their pool."""
