"""JSON text to plain values, within the size limits."""

import json
from collections import Counter
from typing import Any

from cppa.case.diagnostics import Diagnostics

# Each value becomes a Python object. A GOC2 case of 30,000 buses has about 1.5 million.
MOST_VALUES = 10_000_000


def parse_json(
    text: str, what: str, diagnostics: Diagnostics, part: str = "", values_before: int = 0
) -> Any:
    """The text's value, with every number a float. `what` is the kind of file that is expected.

    A text from within a file gives the `part` that holds it, and the values that others have had.
    """

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        entry = dict(pairs)
        if len(entry) < len(pairs):
            key = Counter(key for key, _ in pairs).most_common(1)[0][0]
            diagnostics.refuse(f"the key '{key}' is given twice in one object")
        return entry

    most_possible_values = sum(text.count(mark) for mark in ",[{")
    if values_before + most_possible_values > MOST_VALUES:
        diagnostics.stop(f"too large, over the limit of {MOST_VALUES} values")
    try:
        return json.loads(text, object_pairs_hook=without_repeats, parse_int=float)
    except json.JSONDecodeError as error:
        where = part or f"line {error.lineno}"
        diagnostics.stop(f"{where}: cut off or not valid JSON: {error.msg}")
    except RecursionError:
        diagnostics.stop(f"nested too deeply to be {what}")
