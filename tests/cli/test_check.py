from case_files import DEMO, MATPOWER, RESOURCES, write

from cppa.cli import main


def checked(capsys, *arguments):
    code = main(["check", *map(str, arguments)])
    printed = capsys.readouterr()
    return code, " ".join((printed.out + printed.err).split())


def test_a_sound_case(capsys):
    code, report = checked(capsys, DEMO)
    assert code == 0
    for part in (
        "buses 10",
        "contingencies 8",
        "demand 410 MW",
        "between 205 and 451",
        "islands 1",
    ):
        assert part in report


def test_with_bids(capsys):
    folder = RESOURCES / "own_bids"
    code, report = checked(capsys, folder / "network.m", "--bids", folder / "bids.csv")
    assert code == 0 and "capacity 410 MW" in report


def test_islands_and_assumptions(capsys, tmp_path):
    code, report = checked(
        capsys, write(tmp_path / "a.m", MATPOWER + "mpc.branch(1, 11) = 0; mpc.bus(3, 2) = 4;")
    )
    assert code == 0
    for part in (
        "buses 3 (1 out of service)",
        "islands 2",
        "firm demand of 90 MW exceeds the 0 MW of capacity that can reach bus 2",
        "assumed 60 MW of demand is left out",
    ):
        assert part in report


def test_every_problem_at_once(capsys, tmp_path):
    faults = "mpc.gen(1, 1) = 7; mpc.bus(2, 3) = NaN; mpc.gencost(2, 5) = -1;"
    code, report = checked(capsys, write(tmp_path / "a.m", MATPOWER + faults))
    assert code == 2 and "3 problems" in report
