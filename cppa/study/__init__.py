"""A study: many cases, models and outages from one config. The workflow's scripts call this."""
