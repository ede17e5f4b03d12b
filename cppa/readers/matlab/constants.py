"""MATPOWER's names for its columns, which case files fetch with `idx_bus` and its kin."""

COLUMNS = {
    name: columns.split()
    for name, columns in {
        "bus": "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN "
        "LAM_P LAM_Q MU_VMAX MU_VMIN",
        "gen": "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX "
        "QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF MU_PMAX MU_PMIN MU_QMAX MU_QMIN",
        "branch": "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS "
        "ANGMIN ANGMAX PF QF PT QT MU_SF MU_ST MU_ANGMIN MU_ANGMAX",
        "gencost": "MODEL STARTUP SHUTDOWN NCOST COST",
        "dcline": "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT "
        "LOSS0 LOSS1",
    }.items()
}


def _numbered(matrix: str, *spans: tuple[int, int]) -> dict[str, int]:
    """The names of these spans of a matrix's columns, each with its number, counted from 1."""
    numbers = [number for first, last in spans for number in range(first, last + 1)]
    return {COLUMNS[matrix][number - 1]: number for number in numbers}


# In the order in which each function returns them, which is not always the columns' order.
INDEX_FUNCTIONS = {
    "idx_bus": {"PQ": 1, "PV": 2, "REF": 3, "NONE": 4, **_numbered("bus", (1, 17))},
    "idx_gen": _numbered("gen", (1, 10), (22, 25), (11, 21)),
    "idx_brch": _numbered("branch", (1, 11), (14, 19), (12, 13), (20, 21)),
    "idx_cost": {"PW_LINEAR": 1, "POLYNOMIAL": 2, **_numbered("gencost", (1, 5))},
}
# The codes of a change table, each counted from 1: what is changed, how, and which loads.
CHANGE_CODES = {
    f"CT_{name}": number
    for names in (
        "TBUS TGEN TBRCH TAREABUS TAREAGEN TAREABRCH TLOAD TAREALOAD TGENCOST TAREAGENCOST",
        "REP REL ADD",
        "LOAD_ALL_PQ LOAD_FIX_PQ LOAD_DIS_PQ LOAD_ALL_P LOAD_FIX_P LOAD_DIS_P",
    )
    for number, name in enumerate(names.split(), 1)
} | {"CT_MODCOST_F": -1, "CT_MODCOST_X": -2}
# What `define_constants` defines.
ALL_CONSTANTS = CHANGE_CODES | {
    name: number for constants in INDEX_FUNCTIONS.values() for name, number in constants.items()
}
