"""How cppa writes and reads what it stores. docs/outputs.md describes the formats."""
