"""The AC power flow of a given dispatch, intact and after outages.

circuit     one period's grid and dispatch, and what an outage leaves of them
newton      Newton's method, with reactive limits and a shared imbalance
jacobian    its linear systems, and in `blocks` the compiled way to solve them
tangent     how a flow after an outage moves with the dispatch before it
"""
