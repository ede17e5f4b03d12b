#!/bin/bash
# Run a command beside a real one-node SLURM, then stop it: with_slurm.sh FOLDER COMMAND...
#
# Needs root and Debian's slurm-wlm, munge and iproute2. All of it runs in a network namespace
# that has only loopback, with its own key and config in FOLDER, so no other SLURM is touched.
set -euo pipefail

if [ -z "${CPPA_SLURM_INSIDE:-}" ]; then
    CPPA_SLURM_INSIDE=1 exec unshare --net --mount bash "$0" "$@"
fi
ip link set lo up
# SLURM's lookups find nothing unless some address besides 127.0.0.1 is configured.
ip address add 127.0.0.2/8 dev lo

mkdir -p "$1"/{state,spool}
folder=$(realpath "$1")
shift
node=$(hostname -s)
# Snakemake clears SLURM_CONF in its jobs, so the config must be at the usual place. Only this
# script's own processes see the mount.
mount --bind "$folder" /etc/slurm

cat >"$folder/slurm.conf" <<END
ClusterName=cppa
SlurmctldHost=$node(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$folder/munge.socket
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0,sched_interval=1
MinJobAge=86400
JobCompType=jobcomp/filetxt
JobCompLoc=$folder/jobs.txt
NodeName=$node NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=8000
PartitionName=local Nodes=$node Default=YES State=UP
END

daemons=()
trap 'kill "${daemons[@]}"; wait' EXIT
start() {
    "$@" >"$folder/$1.log" 2>&1 &
    daemons+=($!)
}
await() {
    for _ in $(seq 60); do
        "$@" && return
        sleep 0.5
    done
    tail "$folder"/*.log >&2
    exit 1
}
node_is_idle() { [ "$(sinfo --noheader --format=%t 2>/dev/null)" = idle ]; }

(umask 077 && head -c 1024 /dev/urandom >"$folder/munge.key")
start munged --foreground --force --key-file="$folder/munge.key" --socket="$folder/munge.socket" \
    --pid-file="$folder/munged.pid" --seed-file="$folder/munged.seed"
await test -S "$folder/munge.socket"
start slurmctld -D
start slurmd -D
await node_is_idle

"$@"
