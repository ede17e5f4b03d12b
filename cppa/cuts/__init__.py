"""Linear cuts that stand in for cones: their separation, their management and their pool.

Every cone has the form p² + q² ≤ u·ℓ. A program lists the Jabr cones first, then the ratings at
the from ends of branches, and then those at the to ends. Power is in per unit on the grid's base.
"""
