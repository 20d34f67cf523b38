#!/usr/bin/env bash
# A one-node Slurm for the tests, on Debian or Ubuntu, as root.
#
#   slurm.sh install | start | run COMMAND... | stop
#
# It lives in its own network and mount namespaces. The network has only loopback, so nothing
# outside can reach it, and the machine's own /etc/slurm stays as it is.
set -euo pipefail
state=${SPIDERLIB_SLURM_DIR:-/var/tmp/spiderlib-slurm}

inside() { nsenter --target "$(cat "$state/holder.pid")" --net --mount --wd="$PWD" -- "$@"; }

configure() {
    local host memory
    host=$(hostname -s)
    memory=$(awk '/MemTotal/ {print int($2 / 1024 * 0.9)}' /proc/meminfo)
    cat >"$state/etc/slurm.conf" <<CONF
ClusterName=test
SlurmctldHost=$host(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$state/munge.socket
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/spool
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
SlurmctldLogFile=$state/slurmctld.log
SlurmdLogFile=$state/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
DefMemPerCPU=1000
ReturnToService=2
NodeName=$host NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=$memory
PartitionName=test Nodes=$host Default=YES State=UP
CONF
}

start() {
    stop
    mkdir -p "$state"/{etc,controller,spool} /etc/slurm
    configure
    head -c 128 /dev/urandom >"$state/munge.key"
    chmod 600 "$state/munge.key"

    unshare --net --mount sleep infinity </dev/null >/dev/null 2>&1 &
    echo $! >"$state/holder.pid"
    until [ "$(cat /proc/$!/comm)" = sleep ]; do sleep 0.05; done
    inside ip link set lo up
    inside ip address add 127.0.0.2/8 dev lo # name look-up wants an address beside 127.0.0.1
    inside mount --bind "$state/etc" /etc/slurm # jobs do not inherit SLURM_CONF

    inside munged --force --key-file="$state/munge.key" --socket="$state/munge.socket" \
        --pid-file="$state/munged.pid" --log-file="$state/munged.log" --seed-file="$state/seed"
    inside slurmctld
    inside slurmd
    for _ in $(seq 60); do
        [ "$(inside sinfo --noheader --format=%T 2>/dev/null)" = idle ] && return
        sleep 0.5
    done
    tail "$state"/*.log >&2
    return 1
}

stop() {
    [ -f "$state/holder.pid" ] || return 0
    local name pid
    for name in slurmd slurmctld munged holder; do
        pid=$(cat "$state/$name.pid" 2>/dev/null) || continue
        # A stale file may name someone else's process by now.
        [ "$(cat "/proc/$pid/comm" 2>/dev/null)" = "${name/holder/sleep}" ] || continue
        [ $name != slurmd ] || inside timeout 10 scancel --partition=test || true
        kill "$pid"
        timeout 10 tail --pid="$pid" --sleep-interval=0.1 -f /dev/null || true
    done
    rm -rf "$state"
}

case ${1:-} in
install)
    if ! (command -v slurmctld && command -v munged && command -v ip) >/dev/null; then
        apt-get update -qq
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
            slurm-wlm munge iproute2 util-linux
    fi
    ;;
start) start ;;
stop) stop ;;
run) inside "${@:2}" ;;
*) echo "usage: $0 install | start | run COMMAND... | stop" >&2 && exit 2 ;;
esac
