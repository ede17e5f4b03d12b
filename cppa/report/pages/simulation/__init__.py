"""The page of a simulation, and that of a study's scenarios. Their size does not grow with time."""
