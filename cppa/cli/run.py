"""`cppa run`: a whole study through the packaged Snakemake workflow."""

import argparse
from pathlib import Path

from cppa.cli.arguments import Commands
from cppa.study.packaged import STARTER, WORKFLOW
from cppa.study.startup import collect_garbage_rarely

OWN_CONFIG = Path("config.yaml")
# Snakemake wants to be told how many cores to use, and each of these arguments tells it.
SETS_CORES = ("-c", "--cores", "-j", "--jobs", "--profile")


def add_parser(commands: Commands) -> argparse.ArgumentParser:
    """Declare the command."""
    parser = commands.add_parser(
        "run",
        help="run a study and write its report",
        description="Run a study and write results/report.html. Only what is out of date is run.",
        epilog="Other arguments go to Snakemake, such as --cores 2 (default: all) or --dry-run.",
        allow_abbrev=False,
    )
    parser.add_argument(
        "--configfile",
        "--configfiles",
        nargs="+",
        action="extend",
        type=_own_or_shipped,
        metavar="FILE",
        help=f"the study (default: {OWN_CONFIG} if there is one, else the bundled case); "
        "config/paper.yaml and the other shipped configs are found from any folder",
    )
    parser.add_argument(
        "--config",
        "-C",
        nargs="+",
        action="extend",
        default=[],
        metavar="KEY=VALUE",
        help="override keys of the config",
    )
    parser.add_argument(
        "--profile",
        type=_own_or_shipped,
        action="append",
        default=[],
        help="a Snakemake profile; profiles/slurm is shipped",
    )
    parser.set_defaults(passed_on=[])
    return parser


def run(options: argparse.Namespace) -> int:
    """Hand over to Snakemake."""
    collect_garbage_rarely()  # This comes first, since it makes the imports faster.
    from cppa.readers.paths import resolve_path
    from cppa.study.run.launcher import launch

    default = OWN_CONFIG if OWN_CONFIG.is_file() else STARTER
    files = [resolve_path(path) for path in options.configfile or [default]]
    arguments = [f"--profile={profile}" for profile in options.profile]
    arguments += options.passed_on
    if not any(argument.startswith(SETS_CORES) for argument in arguments):
        arguments.insert(0, "--cores=all")
    return launch(files, options.config, arguments)


def _own_or_shipped(given: str) -> Path:
    """The user's own file of this name, or else the one that comes with cppa."""
    own = Path(given)
    shipped = WORKFLOW / own
    return shipped if shipped.exists() and not own.exists() else own
