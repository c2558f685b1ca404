#!/usr/bin/env bash
# Runs a small sweep through a real one-node SLURM on localhost, and compares it with a local run.
# Then another, whose method hangs, crashes and runs out of memory.
# Needs root on Debian or Ubuntu. The packages stay installed; the config and daemons do not.
set -euo pipefail

checkout=$(cd "$(dirname "$0")/../.." && pwd)
conf=/etc/slurm/slurm.conf # the job-step plugin drops SLURM_CONF, so it must be the default place

refuse() {
    echo "test-slurm: $1" >&2
    exit 1
}
for existing in "$conf" /etc/slurm-llnl/slurm.conf /usr/local/etc/slurm.conf /run/slurm/conf "${SLURM_CONF:-}"; do
    [ ! -e "$existing" ] || refuse "SLURM is already set up here ($existing); not touching it"
done
if grep -qxE 'slurmctld|slurmd|slurmdbd' /proc/[0-9]*/comm 2>/dev/null; then
    refuse "SLURM daemons are already running here; not touching them"
fi
[ "$(id -u)" = 0 ] || refuse "this needs root, to install and start SLURM"
command -v apt-get >/dev/null || refuse "this needs Debian's apt-get"

work=$(mktemp -d)
chmod 755 "$work"
daemons=()
made=()
finish() {
    status=$?
    [ "$status" = 0 ] || tail -n 20 "$work"/*.log >&2 || true
    if [ "${#daemons[@]}" -gt 0 ]; then
        timeout 20 scancel --partition=test 2>/dev/null || true
        kill "${daemons[@]}" 2>/dev/null || true
        wait "${daemons[@]}" 2>/dev/null || true
    fi
    rm -rf "$work" "${made[@]}"
    exit "$status"
}
trap finish EXIT
trap 'exit 130' INT TERM

if ! command -v slurmctld slurmd sbatch munged | wc -l | grep -qx 4; then
    # Keep the packages from starting daemons of their own.
    if [ ! -e /usr/sbin/policy-rc.d ]; then
        made+=(/usr/sbin/policy-rc.d)
        printf '#!/bin/sh\nexit 101\n' >/usr/sbin/policy-rc.d
        chmod +x /usr/sbin/policy-rc.d
    fi
    apt-get update -qq
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
        slurmctld slurmd slurm-client munge >"$work/apt.log"
fi

mkdir -p "$work"/{state,spool,cluster,local,faults} "$(dirname "$conf")"
made+=("$conf")
cat >"$conf" <<CONF
ClusterName=gss
SlurmctldHost=localhost
SlurmUser=root
MinJobAge=3600
AuthInfo=socket=$work/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core
SlurmdParameters=config_overrides
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
NodeName=localhost CPUs=2 RealMemory=8000
PartitionName=test Nodes=localhost Default=YES State=UP
CONF

head -c 128 /dev/urandom >"$work/munge.key"
chmod 600 "$work/munge.key"
munged --foreground --force --key-file "$work/munge.key" --socket "$work/munge.socket" \
    --pid-file "$work/munge.pid" --seed-file "$work/munge.seed" >"$work/munged.log" 2>&1 &
daemons+=($!)
sleep 1
slurmctld -D >"$work/slurmctld.log" 2>&1 &
daemons+=($!)
slurmd -D -N localhost >"$work/slurmd.log" 2>&1 &
daemons+=($!)
for _ in $(seq 60); do
    [ "$(sinfo -h -o %T 2>/dev/null)" = idle ] && break
    sleep 1
done
[ "$(sinfo -h -o %T)" = idle ] || refuse "the node did not come up"

run() { timeout 1200 snakemake --snakefile "$checkout/Snakefile" --quiet rules "$@"; }
slurm=(--profile "$checkout/profiles/slurm" --latency-wait 5
    --slurm-init-seconds-before-status-checks 2 --seconds-between-status-checks 2)
(cd "$work/cluster" && run --configfile "$checkout/config/quick.yaml" "${slurm[@]}")
(cd "$work/local" && run --configfile "$checkout/config/quick.yaml" --cores 2)
mkdir "$work/own"
(cd "$work/own" && gss init benchmark && run --config seeds=2 scenarios=inputs "${slurm[@]}")
cd "$work/faults"
cat >faults.yaml <<CONFIG
{nodes: 4, seeds: 2, taps: [2, 3, 4], threads: 2, time_limit: 5,
 methods: "$checkout/tests/slurm/faulty.py"}
CONFIG
run --configfile faults.yaml "${slurm[@]}"
python "$checkout/tests/slurm/compare.py" "$work"
