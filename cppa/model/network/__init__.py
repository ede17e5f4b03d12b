"""The network models, each of which gives the market its flows."""
