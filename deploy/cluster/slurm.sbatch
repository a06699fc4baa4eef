#!/usr/bin/env bash
# Runs a scenario with a rank for each task, in as many turns as it needs.
# usage: sbatch [--nodes N --ntasks-per-node M --time T] slurm.sbatch SCENARIO [OPTION...]
#   FARFIELD  the program (farfield)
#SBATCH --job-name=farfield
#SBATCH --output=farfield-%j.log
#SBATCH --open-mode=append
#SBATCH --nodes=2
#SBATCH --ntasks-per-node=16
#SBATCH --time=1:00:00
#SBATCH --requeue
# Two minutes before the time is up, this shell is warned: a step that has not begun would miss it.
#SBATCH --signal=B:USR1@120
warned=false
trap 'warned=true' USR1
set -euo pipefail

out=results-$SLURM_JOB_ID
previous=
for word in "$@"; do
    [[ $previous != --out ]] || out=$word
    [[ $word != --out=* ]] || out=${word#--out=}
    previous=$word
done

# Passes the warning on every ten seconds, until the step has begun, heard it and ended.
run() {
    srun --mpi=pmix "${FARFIELD:-farfield}" run --out "$out" "$@" &
    local step=$! seconds=0
    while kill -0 "$step" 2>/dev/null; do
        if ((++seconds % 10 == 0)) && $warned; then
            scancel --signal=USR1 "$SLURM_JOB_ID" || true
        fi
        sleep 1 || true
    done
    status=0
    wait "$step" || status=$?
}

# `scancel` signals this shell too. It must live on, or Slurm would kill the ranks as they write.
requeue=true
trap 'requeue=false' TERM

turn=${SLURM_RESTART_COUNT:-0}
if ((turn > 0)) && [[ -f $out/checkpoint.bin ]]; then
    run --checkpoint-every 30min "$@" --resume "$out"
else
    run --checkpoint-every 30min "$@"
    if ((status == 2)); then
        echo "Trying it without checkpoints, and so in one turn." >&2
        requeue=false
        run "$@"
    fi
fi

# The warning kills ranks that are still loading. If it did so every turn, the job would never end.
if $warned && ((status == 128 + $(kill -l USR1))); then
    echo "The time was up before the run had begun; a longer --time would help." >&2
    status=130
    ((turn == 0)) || [[ -f $out/checkpoint.bin ]] || requeue=false
fi
if ((status == 130)) && $requeue; then
    scontrol requeue "$SLURM_JOB_ID"
fi
# srun gives the signal that killed a rank, where Farfield gives 3.
exit $((status <= 3 || status == 130 ? status : 3))
