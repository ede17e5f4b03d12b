"""The AC power flow of a given dispatch, intact and after outages.

circuit     one period's grid and dispatch, and what an outage leaves of them
newton      its power flows, with reactive limits and a shared imbalance
compiled    Newton's steps and their linear systems
tangent     how a flow after an outage moves with the dispatch before it
"""
