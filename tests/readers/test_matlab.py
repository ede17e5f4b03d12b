"""The MATLAB that case files are written in."""

import numpy as np
import pytest
from case_files import MATPOWER, assert_same, refusal, swap, write

from cppa import read_case
from cppa.case.diagnostics import Diagnostics
from cppa.readers.matlab import evaluate

IN_KILOWATTS = swap(swap(MATPOWER, "90 30", "90000 30000"), "60 -10", "60000 -10000")
LOOSE = MATPOWER.replace("mpc.", "").replace("mpc =", "[baseMVA, bus, gen, branch, gencost] =")
SAME = {
    "commas": swap(MATPOWER, "2 1 90 30 0 5", "2, 1,90 ,30,\t0 , 5,"),
    "tabs": MATPOWER.replace(" ", "\t"),
    "continued": swap(MATPOWER, "90 30", "90 ... demand; ]\n  30"),
    "rows on one line": MATPOWER.replace(";\n", "; ").replace("three\n", "three;"),
    "no semicolons": MATPOWER.replace(";", ""),
    "row comment": swap(MATPOWER, "0.9;", "0.9; % it's 50% ]; 4 5\n%4 1 9 9 0 0 1 1 0 1 1 1 1;"),
    "block comment": MATPOWER + "%{\nmpc.baseMVA = 1;\n  %{\n  %}\nmpc.bus = [];\n%}\n",
    "block comment among rows": swap(MATPOWER, "2 1 90", "%{\n9 9 9;\n%}\n2 1 90"),
    "not a block comment": swap(MATPOWER, "mpc.bus", "%{ just a remark\nmpc.bus"),
    "another struct name": MATPOWER.replace("mpc", "grid"),
    "a script": MATPOWER.partition("\n")[2].replace("mpc", "s"),
    "loose variables": LOOSE,
    "arithmetic": swap(swap(MATPOWER, "90 30", "100 - 10 (2+1)*10"), "= 100", "= 2e2/sqrt(4)"),
    "signs": swap(MATPOWER, "60 -10", "+70-10 -10"),
    "fortran exponent": swap(MATPOWER, "0.01 0.1", "1D-2 .1"),
    "units converted": IN_KILOWATTS + "mpc.bus(:, 3:4) = mpc.bus(:, [3 4]) / 1e3;",
    "named columns": IN_KILOWATTS
    + "define_constants\nc = [PD, QD]; mpc.bus(:,c) = mpc.bus(:,c)*.001",
    "idx_brch": swap(MATPOWER, "-30 30", "-30 5")
    + "[a,b,c,d,e,f,g,h,i,j,k,PF,QF,PT,QT,m,n,ANGMIN,ANGMAX] = idx_brch;mpc.branch(1,ANGMAX)=30;",
    "masked edit": swap(MATPOWER, " 120 ", " 999 ") + "mpc.branch(mpc.branch(:,6) > 500, 6) = 120;",
    "row added": swap(MATPOWER, "2 0 0 3 0 35 0;", "") + "mpc.gencost(end+1,:) = [2 0 0 3 0 35 0];",
    "row deleted": swap(MATPOWER, "\n3 0 0 40", "\n2 0 0 0 0 0 0 0 0 0\n3 0 0 40")
    + "mpc.gen(2,:) = [];",
    "copy edited": MATPOWER + "other = mpc; other.bus(2, 3) = 1; b = mpc.bus; b(2, 3) = 1;",
    "if off": MATPOWER
    + "on = 0;\nif on\n for k = 1:2, mpc = f(mpc); end\n mpc.bus(end,3) = 1;\nend",
    "else on": swap(MATPOWER, "= 100", "= 1")
    + "if 1 > 2, x = 1; elseif true, mpc.baseMVA = 100; else mpc.baseMVA = 7; end",
    "a guard": MATPOWER + "if ~exist('define_constants'), error('no MATPOWER'); end",
    "return": MATPOWER + "return;\nmpc.baseMVA = 1;",
    "subfunction": MATPOWER + "end\n\nfunction mpc = other\nmpc.baseMVA = 1;\nend\n",
    "idle statements": MATPOWER
    + "disp('50% [done');\nwhen = datestr(now);\nfor k = 1:3\n fprintf('%d', k);\nend\nclear k",
}


@pytest.mark.parametrize("text", SAME.values(), ids=SAME)
def test_forms_that_mean_the_same(text, tmp_path, three):
    assert_same(read_case(write(tmp_path / "case.m", text)), three)


def test_names_may_hold_anything(tmp_path):
    text = MATPOWER + "mpc.bus_name = {\n'50% ]; }';\n'O''Hare ...';\n\"x\"\n};\nmpc.baseMVA = 10;"
    case = read_case(write(tmp_path / "case.m", text))
    assert case.buses["name"].to_list() == ["50% ]; }", "O'Hare ...", "x"]
    assert case.base_mva == 10


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("-2^2", -4),
        ("2^-1", 0.5),
        ("2^3^2", 64),
        ("8/2/2 - 1 - 1", 0),
        ("[1 -2, 1 - 2, 1-2, 1 -  2]", [1, -2, -1, -1, -1]),
        ("[pi (2)]", [np.pi, 2]),
        ("1./[2 4]", [0.5, 0.25]),
        ("1:2+1", [1, 2, 3]),
        ("5:-2:0", [5, 3, 1]),
        ("[m' [5; 6]]", [[1, 3, 5], [2, 4, 6]]),
        ("m(2)", 3),
        ("[m(end) m(end, 1) m(1, end)]", [4, 3, 2]),
        ("m(:)'", [1, 3, 2, 4]),
        ("m(m > 1)", [[3], [2], [4]]),
        ("find(m(:, 1) == 3 | ~1)", 2),
        ("[sum(m) max(m(1, :)) size(m, 1) round(-2.5)]", [4, 6, 2, 2, -3]),
        ("ones(2, 1) * [1 2]", [[1, 2], [1, 2]]),
        ("[true + true, 1/0, -Inf]", [2, np.inf, -np.inf]),
    ],
)
def test_arithmetic_is_matlabs(expression, expected):
    found = evaluate(f"m = [1 2; 3 4]; x = {expression};", Diagnostics("test"))["x"]
    np.testing.assert_array_equal(found, np.atleast_2d(expected).astype(float), strict=True)


@pytest.mark.parametrize(
    "statement",
    [
        "mpc = scale_load(2, mpc);",
        "mpc.bus(:, 3) = rand(3, 1);",
        "mpc.bus(:, 3) += 1;",
        "mpc.bus(:, 3) = [1 2];",
        "mpc.bus(2, 3) = 5 6;",
        "mpc.bus(0, 3) = 5;",
        "mpc.bus = mpc.bus * mpc.bus;",
        "mpc.('baseMVA') = 1;",
        "mpc(1).baseMVA = 1;",
        "[mpc.baseMVA, x] = deal(1, 2);",
        "f = getenv('F'); mpc.baseMVA = 2 * f;",
        "for k = 1:3, mpc.bus(k, 3) = 0; end",
        "k = 1; for k = 1:3, end; mpc.bus(k, 3) = 0;",
        "while 1, mpc.baseMVA = 1; end",
        "if exist('x'), mpc.baseMVA = 1; end",
        "if exist('x'), y = 1; else, mpc.baseMVA = 1; end",
        "if exist('x'), return; end",
        "x = evalc('mpc.baseMVA = 1');",
        "load other",
        "adjust_case;",
        "if 1",
        "%{",
        "]",
    ],
)
def test_any_other_change_is_refused_by_its_line(statement, tmp_path):
    assert "line 22" in refusal(write(tmp_path / "case.m", f"{MATPOWER}{statement}\n"))


def test_a_short_row_is_refused_by_its_line(tmp_path):
    message = refusal(write(tmp_path / "case.m", swap(MATPOWER, "90 30", "90")))
    assert "line 6: this row has 12 values, and those above 13" in message


@pytest.mark.parametrize(
    "code", ["system('touch {}');", "!touch {}", "mpc.baseMVA = open('{}', 'w');"]
)
def test_nothing_is_executed(code, tmp_path):
    refusal(write(tmp_path / "case.m", MATPOWER + code.format(tmp_path / "ran")))
    assert not (tmp_path / "ran").exists()
