"""Three buses whose DC prices, rents and outages can be worked out on paper.

The lines are alike, so two thirds of a transfer take the direct path. Line 1-3 then carries
50 MW plus a third of unit 1's output, and its rating of 90 MW holds that unit to 120 MW. Unit 2
makes the other 60 MW, and an hour costs 3,000 $. One more MW at bus 3 takes 2 MW more from unit 2
and 1 MW less from unit 1, so the prices are 10, 30 and 50 $/MWh.
"""

from math import inf
from pathlib import Path

from cppa.case.build import make_case

HOURS = 0.5
FIRST_RELEASE = Path(__file__).parent / "release" / "stored"


def triangle(names=("Dam", "Mill", "City")):
    return make_case(
        name="triangle",
        interval_hours=HOURS,
        buses={"bus": [1, 2, 3], "name": names, "zone": ["West", "East", "East"], "kv": 230},
        branches={"from_bus": [1, 2, 1], "to_bus": [2, 3, 3], "x": 0.1, "rating": [160, inf, 90]},
        generators={"bus": [1, 2], "p_max": 200, "cost_p": [10, 30]},
        loads={"bus": [2, 3], "p": [30, 150]},
    )
