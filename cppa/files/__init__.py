"""How cppa writes and reads what it stores. docs/reference/outputs.md describes the formats."""
