"""A Case, a model and a rule give a Result."""
