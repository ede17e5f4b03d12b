"""The variables of a MATLAB file: a `.m` by a small interpreter, a `.mat` by its bytes.

The interpreter does arithmetic on matrices and nothing else. It has no loops, no files and no way
to call anything but the pure functions in `functions.py`, so no file can make it run code.
"""

from typing import Any

import numpy as np

from cppa.case.diagnostics import Diagnostics
from cppa.readers.matlab.scanner import Scanner
from cppa.readers.matlab.statements import Script
from cppa.readers.matlab.values import LimitError


def evaluate(text: str, diagnostics: Diagnostics) -> dict[str, Any]:
    """What a function file returns, or all that a script assigns, by name."""
    source = Scanner(text, diagnostics)
    script = Script(source)
    try:
        with np.errstate(all="ignore"):  # 1/0 is Inf in MATLAB too
            outputs = script.run()
    except LimitError as error:
        source.stop(str(error))
    returned = {name: value for name, value in script.variables.items() if name in outputs}
    return returned or script.variables
