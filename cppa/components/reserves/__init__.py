"""Reserves: `awards.py` is for those who sell them, and `requirements.py` is who buys them."""
