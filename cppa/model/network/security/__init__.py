"""Preventive N-1 security: limits on the flows that would follow an outage.

docs/background/security.md has the method. `outages` says what may go out, `factors` where its
flow then goes, `search` which branches that would overload, and `rows` puts the limits in a model.
"""
