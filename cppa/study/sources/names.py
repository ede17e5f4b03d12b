"""How to tell an address and a GOC2 scenario from their names."""

import re

GOC2_ADDRESS = (
    "https://data.openei.org/files/6197/Challenge_2%20_Final_Event_4_Synthetic_Data_Scenarios.zip"
)
GOC2_SHA256 = "8a35cf683129fdcd318bac17e3c5cf98911f4887b8d8ce52de8999276b47f6f7"

_GOC2_SCENARIO = re.compile(
    r"""
    (?P<network>C2\w+) [/\\ ]+
    (?:scenario_?)? (?P<number>\d+)
    (?: [/\\]+ (?:case\.\w+)? )? $  # the scenario's folder, or one of its files
    """,
    re.IGNORECASE | re.VERBOSE,
)


def goc2_scenario_in(text: str) -> str | None:
    """The GOC2 scenario that `text` ends in, in the form `C2FEN00617/scenario_005`."""
    found = _GOC2_SCENARIO.search(text)
    if not found:
        return None
    return f"{found['network'].upper()}/scenario_{int(found['number']):03}"


def is_address(text: str) -> bool:
    """Whether `text` is something to download."""
    return text.lower().startswith(("http://", "https://"))
