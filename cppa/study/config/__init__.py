"""The config file: its YAML, what it may hold, and its faults by line."""
