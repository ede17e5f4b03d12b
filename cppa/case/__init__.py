"""The Case, its checks, its edits and outages, and its stored form."""
