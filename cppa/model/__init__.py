"""Case to Program: one market model, and the networks that plug into its balance rows."""
