"""Tables, figures and one HTML page, from a study's stored summary. Nothing here solves."""
