"""The one search for commitments, for intervals and days and under every rule.

    responses          each owner's best schedule at given prices, which bounds the cost from below
    bundle, master     cutting planes on the prices, which bring a large day near to its convex hull
    dive               whole commitments from the bundle's mixture
    mixtures, hull     the rule ch: exact prices, from the network itself and a few mixed owners
    trials, proposals  schedules that the network has judged, and those that a MILP would try next
    search             the bound and the gap, as they stand
    openings           the first schedules: a rounding, or dives
    neighbourhoods     branch and bound from there, and on a long horizon by its `windows`
    schedule           the rule ip

docs/background/commitment.md has the method in full.
"""
