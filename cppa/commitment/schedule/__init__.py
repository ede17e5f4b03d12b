"""The unit commitment of a day, and of any market with storage, reserves or security rows.

`search` tries schedules on the network that was asked for. `master` proposes them: it is the market
as a mixed-integer linear program, with `flows` and `cuts` in place of the network and `squares` in
place of quadratic costs. `neighbourhoods` finds good schedules long before branch and bound would.
docs/background/day.md describes the method.
"""

from cppa.commitment.schedule.run import find_schedule

__all__ = ["find_schedule"]
