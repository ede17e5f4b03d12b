"""From a Program to a checked Solution. Nothing here knows of power systems."""
