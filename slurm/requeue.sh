#!/bin/bash
# Runs a case. Shortly before the time limit the job stops the run, requeues itself, and later goes on.
#     sbatch slurm/requeue.sh CASE.toml DIR [options of pytdnns run]
#SBATCH --requeue
#SBATCH --open-mode=append

# ---- Site settings. Add your partition, account and `module load` lines.
#SBATCH --job-name=pytdnns
#SBATCH --ntasks=32
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@180
: "${PYTDNNS:=pytdnns}"
: "${LAUNCHER:=mpiexec}"  # or: srun --mpi=pmix
: "${GRACE:=120}"         # seconds for a clean stop; fewer than in --signal
: "${MAX_REQUEUES:=20}"   # ends a job whose step never fits into the time limit
# ----

export OMP_NUM_THREADS=1
case_file=${1:?give the case file} directory=${2:?give the output directory}
read -ra launcher <<<"$LAUNCHER"

"${launcher[@]}" -n "$SLURM_NTASKS" "$PYTDNNS" run "$case_file" --output "$directory" --restart "${@:3}" &
run=$!
deadline=
trap 'deadline=$((SECONDS + GRACE)); kill -USR1 $run' USR1
wait $run
status=$?
[[ $deadline ]] || exit $status

# The run looks for the signal between iterations. If one takes too long, the requeue kills it, which loses no step.
while kill -0 $run 2>/dev/null && ((SECONDS < deadline)); do sleep 0.2; done
if ! kill -0 $run 2>/dev/null; then
    wait $run
    status=$?
    case $status in 0 | 2 | 3) exit $status ;; esac  # done, bad input, no convergence
fi
if ((${SLURM_RESTART_COUNT:-0} >= MAX_REQUEUES)); then
    echo "Not done after $MAX_REQUEUES requeues. Submit the job again to go on." >&2
    exit 75
fi
echo "The time limit is near: requeueing job $SLURM_JOB_ID."
scontrol requeue "$SLURM_JOB_ID"
