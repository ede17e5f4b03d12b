"""Why a price is what it is, and why a market has none, for any components and any network."""
