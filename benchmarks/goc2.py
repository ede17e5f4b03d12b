"""The public GOC2 scenarios, which the project does not ship."""

import os
import sys
from pathlib import Path

SCENARIOS_617 = [f"C2FEN00617/scenario_{number}" for number in ("005", "017", "024", "062", "073")]


def scenario(name: str) -> Path | None:
    """A scenario such as `C2FEN00617/scenario_005` under CPPA_TEST_DATA, or None and a note."""
    folder = os.environ.get("CPPA_TEST_DATA")
    if folder and Path(folder, name).is_dir():
        return Path(folder, name)
    print(f"skipping {name}: set CPPA_TEST_DATA to a folder that holds it", file=sys.stderr)
    return None
