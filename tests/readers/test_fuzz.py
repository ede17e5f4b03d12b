"""Whatever is done to a file, reading gives a Case or an InputError.

Each round has its own seed. For a long run: CPPA_FUZZ_ROUNDS=5000 pytest tests/readers/test_fuzz.py
"""

import gzip
import io
import os
import random
import re
import zipfile

import numpy as np
import pytest
from case_files import MATPOWER, RESOURCES, SCENARIO, write, write_scenario
from scipy.io import savemat

from cppa import InputError, read_case
from cppa.case.diagnostics import Diagnostics
from cppa.case.overview import describe
from cppa.readers.matlab import evaluate

ROUNDS = int(os.environ.get("CPPA_FUZZ_ROUNDS", "15"))
NUMBERS = b"0 -1 1 2 3 4 0.5 1e308 -1e308 1e-320 1e18 NaN Inf -Inf 99999999999999999999".split()
WORDS = [
    *NUMBERS,
    *b"' \" , ; : / % ( ) [ ] { } = . ... - * ^ ~ end if else Q END null true [] {} mpc".split(),
    *(b"", b" ", b"\n", b"\0", b"\xff", "٣²".encode(), b"\\ud800", b"function", b"zeros(2)"),
]
SCRIPT = """
mpc.dcline = [3 1 1 0 0 0 0 1 1 -5 40 -1 2 -3 4 0.5 0.02]; mpc.dclinecost = [2 0 0 2 7 6];
mpc.gencost(2, 1:10) = [1 0 0 3 0 0 50 900 100 2000]; mpc.bus_name = {'a'; 'b'; 'c'};
[GEN_BUS, PG] = idx_gen; k = find(mpc.gen(:, GEN_BUS) > 1 & ~isinf(mpc.gen(:, PG)));
if any(k) && size(mpc.bus, 1) == 3, mpc.gen(k, end) = max(0, -sum(k') ^ 2); else, k(1, :) = []; end
for j = 1:2, disp(j); end; s = struct('a', ones(2, 1) * (1:3)); s.a(s.a > 1) = numel(s.a(:));
"""
WINDINGS = "6,7,8,'T',2,3,2,9,.1\n1 .3 100 1 .2 50 1 .8 200\n230,230,0,9,,,1,,,,,,,4\n115\n115\n"


def samples():
    """Each file to be spoilt, by name."""
    raw = SCENARIO["raw"].replace("0 / end of trans", WINDINGS + "0 / end of trans")
    raw = raw.replace("0 / end of imped", "4, 0.5, 1, 2, 2\n0 / end of imped")
    mat, archive = io.BytesIO(), io.BytesIO()
    fields = evaluate(MATPOWER, Diagnostics("sample"))["mpc"]
    savemat(mat, {"mpc": {**fields, "bus_name": np.array(["a", "b", "c"], dtype=object)}})
    with zipfile.ZipFile(archive, "w") as packed:
        packed.writestr(zipfile.ZipInfo("three.m"), MATPOWER, zipfile.ZIP_DEFLATED)
    return {
        **{f"case.{kind}": text.encode() for kind, text in {**SCENARIO, "raw": raw}.items()},
        "three.m": (MATPOWER + SCRIPT).encode(),
        "three.mat": b"MATLAB 5.0".ljust(116) + mat.getvalue()[116:],  # without the time of day
        "three.zip": archive.getvalue(),
        "three.m.gz": gzip.compress(MATPOWER.encode(), mtime=0),
        "bids.csv": (RESOURCES / "own_bids" / "bids.csv").read_bytes(),
    }


def spoil(data, chance):
    """Swap a number or any token, change a byte, or drop, repeat or cut off some lines."""
    way = chance.randrange(8)
    if way < 5:
        pattern, words = (rb"[\d.]+", NUMBERS) if way < 3 else (rb"[\w.]+|\S", WORDS)
        start, end = chance.choice([m.span() for m in re.finditer(pattern, data)] or [(0, 0)])
        return data[:start] + chance.choice(words) + data[end:]
    if way == 5:
        place = chance.randrange(len(data) + 1)
        return data[:place] + chance.randbytes(1) + data[place + 1 :]
    lines = data.splitlines(keepends=True)
    start = chance.randrange(len(lines) + 1)
    end = start + chance.choice([-2, -1, 1, 2, 7, len(lines)])
    return b"".join(lines[:start] + lines[max(end, 0) :])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "clean"), samples().items(), ids=samples())
def test_only_a_case_or_an_input_error(name, clean, tmp_path):
    path = write(write_scenario(tmp_path) / name, clean)
    files = (RESOURCES / "own_bids" / "network.m", path) if name == "bids.csv" else (path,)
    read_case(*files)
    refused = 0
    for seed in range(ROUNDS):
        chance, data = random.Random(seed), clean
        for _ in range(chance.randint(1, 3)):
            data = spoil(data, chance)
        write(path, data)
        try:
            describe(read_case(*files))
        except InputError:
            refused += 1
        except Exception as error:
            error.add_note(f"seed {seed}, file {path}")
            raise
    assert refused


DAY_SHEETS = {
    "series": "time,2 (kW),gen 1 (%),1-2 outage\n2021-11-07 0:00,9,5,\n"
    "2021-11-07 1:00,9,5,\n2021-11-07 1:00,8,6,1\n",
    "series, 2": "date,HE,minutes,bus,kind,MW\n16/7/20,1,30,2,load,9\n16/7/20,2,60,2,load,8\n",
    "bids": "hour,bus,MW,price,ramp,initial state,cold start,cold after\n"
    "1,1,90,5,20,-3,9,4\n2,1,80,6,,,,\n",
    "bids, 2": "bus,fuel,co2 (kg/MWh)\n1,coal,900\n3,gas,400\n",
    "constraints": "constraint,element,weight,min,max,penalty,over\n"
    "a,2-1,0.5,-9,9,3,\na,1-3-1,,,,,\nb,gen-1-1,,,90,,horizon\n",
    "storage": "bus,MW,duration,efficiency (%),initial SoC\n2,10,4,81,0.5\n",
    "reserves": "hour,product,zone,minutes,bus,MW\n1,a,1,10,,5\n2,a,1,10,,6\n,a,,,3,9\n",
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", DAY_SHEETS)
def test_a_sheet_of_a_day_gives_a_case_or_an_input_error(name, tmp_path):
    network = write(tmp_path / "three.m", MATPOWER)
    path = write(tmp_path / "sheet.csv", DAY_SHEETS[name])
    sheets = {name.partition(",")[0]: path}
    read_case(network, **sheets)
    refused = 0
    for seed in range(ROUNDS // 3):
        write(path, spoil(DAY_SHEETS[name].encode(), random.Random(seed)))
        try:
            describe(read_case(network, **sheets))
        except InputError:
            refused += 1
        except Exception as error:
            error.add_note(f"seed {seed}, file {path}")
            raise
    assert refused
