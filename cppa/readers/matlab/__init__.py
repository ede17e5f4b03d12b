"""The matrices that a MATLAB file assigns."""

import re
from typing import Any

import numpy as np

from cppa.case.findings import Findings


def evaluate(text: str, findings: Findings) -> dict[str, Any]:
    """Plain matrices only."""
    text = re.sub("%.*", "", text)
    fields = {}
    for name, body in re.findall(r"mpc\.(\w+)\s*=\s*(\[[^\]]*|[\d.]+)", text):
        rows = [row.split() for row in re.split("[;\n]", body.lstrip("[")) if row.strip()]
        fields[name] = np.array(rows, dtype=float)
    return fields
