"""The jobs that a run has left behind, against mock commands."""

import pytest

from cppa.errors import InputError
from cppa.study.run import slurm

# The file `job` holds the name of the cluster on which the job runs.
SEES_THE_JOB = """#!/bin/sh
case "$*" in
  *--clusters=all*) [ -e no-answer ] && exit 1; echo "CLUSTER: here"; echo "CLUSTER: there";;
  *) [ -e job ] && read -r cluster < job && [ "$cluster" = there ] && exit 0;;
esac
case "$*" in *--name=run-1*) ;; *) exit 0;; esac
"""
COMMANDS = {
    "squeue": SEES_THE_JOB + "[ -e job ] && echo 42\nexit 0\n",
    "scancel": SEES_THE_JOB + "/bin/rm job\n",
    "scontrol": '#!/bin/sh\necho "AccountingStorageType   = accounting_storage/$STORAGE"\n',
}


@pytest.fixture
def left_on(tmp_path, monkeypatch):
    for name, script in COMMANDS.items():
        (tmp_path / name).write_text(script)
        (tmp_path / name).chmod(0o755)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(slurm, "POLL_SECONDS", 0)

    def leave(cluster, storage, answers):
        monkeypatch.setenv("STORAGE", storage)
        (tmp_path / "job").write_text(f"{cluster}\n")
        if not answers:
            (tmp_path / "no-answer").touch()
        slurm.note_jobs(tmp_path, "run-1")

    return leave


@pytest.mark.parametrize(
    "site", [("here", "slurmdbd", True), ("there", "slurmdbd", True), ("here", "none", False)]
)
def test_a_job_is_cancelled_on_whichever_cluster_it_runs(left_on, tmp_path, site):
    left_on(*site)
    slurm.end_jobs(tmp_path)
    assert not (tmp_path / "job").exists() and not (tmp_path / slurm.NOTE).exists()


def test_the_note_is_kept_while_other_clusters_cannot_be_asked(left_on, tmp_path):
    left_on("there", "slurmdbd", answers=False)
    with pytest.raises(InputError, match="could not be cancelled"):
        slurm.end_jobs(tmp_path)
    assert (tmp_path / slurm.NOTE).exists()
