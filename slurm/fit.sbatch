#!/usr/bin/env bash
# Fit one model on a cluster that lasts as long as this job. The arguments, and the exit status, are `adadmm fit`'s:
#
#   sbatch --ntasks 8 fit.sbatch shared://train.csv --target y --loss logistic --out model.json
#
# Each task is a worker. Every node must see the folder that you submit from, which shared:// stands for.
#SBATCH --job-name=adadmm
#SBATCH --ntasks=2
#SBATCH --cpus-per-task=1
#SBATCH --time=1:00:00
set -euo pipefail

host=$(hostname)
run=$(mktemp -d "$PWD/.adadmm-$SLURM_JOB_ID-XXXXXX") # which only this user can enter
master='' workers='' fit=''

is_running() { kill -0 "$1" 2>/dev/null; }

require() {
    is_running "$1" && return
    echo "fit.sbatch: $2 ended before the fit did" >&2
    workers='' # they have had no goodbye, so there is none to wait for
    exit 1
}

# The workers leave with the master. Slurm ends any that have not when this script does.
clean_up() {
    trap '' TERM INT
    for each in $fit $master; do kill "$each" 2>/dev/null || true; done
    for each in $fit $master $workers; do
        for _ in {1..50}; do if is_running "$each"; then sleep 0.1; fi; done
    done
    rm -rf "$run"
}
trap clean_up EXIT
trap 'exit 143' TERM INT

# Your settings for some other master, which sbatch passes on, must not reach this one. Nor may a proxy stand between.
unset ADADMM_{MASTER,NAME,INSECURE,IDENTITIES_FILE,TLS_CA,TLS_CERT,TLS_KEY}
export no_proxy=$host${no_proxy:+,$no_proxy}
export ADADMM_THREADS=${ADADMM_THREADS:-$SLURM_CPUS_PER_TASK} ADADMM_LOG_FORMAT=${ADADMM_LOG_FORMAT:-text}

adadmm credentials "$run" --host "$host" >/dev/null

adadmm-master --listen 0.0.0.0:0 --address-file "$run/address" --metrics-listen off \
    --tls-cert "$run/master.crt" --tls-key "$run/master.key" \
    --client-token-file "$run/client.token" --worker-token-file "$run/worker.token" &
master=$!

# Before any worker looks for it, since NFS can remember for a minute that a file was missing.
until [[ -s $run/address ]]; do
    require "$master" "the master"
    sleep 0.2
done

# When one worker dies, the others take its shards.
srun --cpus-per-task "$SLURM_CPUS_PER_TASK" --no-kill --kill-on-bad-exit=0 --wait=0 \
    adadmm-worker --master-file "$run/address" --exit-with-master \
    --tls-ca "$run/ca.crt" --token-file "$run/worker.token" --data-root "${ADADMM_DATA_ROOT:-$PWD}" &
workers=$!

adadmm fit --master "$(<"$run/address")" --tls-ca "$run/ca.crt" --token-file "$run/client.token" \
    --min-workers "$SLURM_NTASKS" "$@" &
fit=$!

# The fit would wait minutes for either to come back, and hold the allocation meanwhile.
while is_running "$fit"; do
    require "$master" "the master"
    require "$workers" "every worker"
    sleep 0.2
done
wait "$fit"
