"""Whatever is done to a RAW file of any revision, reading gives a Case or an InputError.

Each round has its own seed. For a long run: CPPA_FUZZ_ROUNDS=2000 pytest tests/readers/raw
"""

import os
import random
import re

import pytest
from raw_files import MULTI_TERMINAL, SUBSTATION, TWO_TERMINAL, VSC, raw_text

from cppa import InputError

ROUNDS = int(os.environ.get("CPPA_FUZZ_ROUNDS", "8"))
NUMBERS = ["0", "-1", "1", "2", "3", "4", "0.5", "1e308", "-1e308", "1e-320", "1e11", "NaN"]
FIELDS = [*NUMBERS, "Q", "END", "'A'", "'", "/", ",", "1,1", "\n"]
CON = "CONTINGENCY A\nTRIP BUS 2\nSET BUS 3 LOAD TO 0\nOPEN LINE FROM BUS 1 TO BUS 2\nEND\nEND"
SAMPLES = {
    23: raw_text(23, header="0 100.0", two_terminal=TWO_TERMINAL),
    30: raw_text(30, header="0 100.0", vsc=VSC, facts=["1,1,3,1,30,5", "2,2,4,3"]),
    33: raw_text(33, multi_terminal=MULTI_TERMINAL, gne=["'B','M',1,4,1,0,0", "0", "1.5"]),
    35: raw_text(
        35,
        substation=[line.replace("'COUPLER',2,1", "'COUPLER',2,0") for line in SUBSTATION],
        switching_device=["1,4,'@1',0.0002"],
        induction=["4,'M',1,1,2,2,7,1,1,1,5.0,0,2,4.0"],
    ),
}


def spoil(text, chance):
    """Swap a field, or drop or repeat a line, most often in the later and rarer sections."""
    if chance.random() < 0.8:
        spans = [match.span() for match in re.finditer(r"[-\d.]+", text)]
        start, end = spans[-1 - int(len(spans) * chance.random() ** 3)]
        return text[:start] + chance.choice(FIELDS) + text[end:]
    lines = text.splitlines(keepends=True)
    place = chance.randrange(len(lines))
    return "".join(lines[:place] + lines[place + chance.choice([-1, 1, 2]) :])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("revision", SAMPLES)
def test_only_a_case_or_an_input_error(revision, read_ring):
    read_ring(SAMPLES[revision], con=CON)
    refused = 0
    for seed in range(ROUNDS):
        chance = random.Random(seed)
        text = spoil(spoil(SAMPLES[revision], chance), chance)
        try:
            read_ring(text, con=spoil(CON, chance) if seed % 4 == 0 else CON)
        except InputError:
            refused += 1
        except Exception as error:
            error.add_note(f"seed {seed}:\n{text}")
            raise
    assert refused
