"""The HTML pages of a result and of a study. Each is one file that needs no network."""
