#!/bin/bash
# Submits a convergence study as a job array, with a task for each run. Submitting it again does only what is left.
#     slurm/study.sh CASE.toml DIR --refine 0 1 2 --order 1 2 [other options of pytdnns study]

# ---- Site settings, for each task. Add your partition, account and `module load` lines.
#SBATCH --job-name=pytdnns-study
#SBATCH --ntasks=16
#SBATCH --time=02:00:00
: "${PYTDNNS:=pytdnns}"
: "${LAUNCHER:=mpiexec}"  # or: srun --mpi=pmix
: "${SBATCH_OPTIONS:=}"   # win over the lines above, as in --ntasks=4 --time=30
# ----

set -euo pipefail
export OMP_NUM_THREADS=1
study=("$PYTDNNS" study "${1:?give the case file}" --output "${2:?give the output directory}" "${@:3}")

if [[ -z ${SLURM_ARRAY_TASK_ID:-} ]]; then
    tasks=$("${study[@]}" --list | wc -l)
    read -ra options <<<"$SBATCH_OPTIONS"
    exec sbatch --array="0-$((tasks - 1))" "${options[@]}" "$0" "$@"
fi
read -ra launcher <<<"$LAUNCHER"
exec "${launcher[@]}" -n "$SLURM_NTASKS" "${study[@]}" --task "$SLURM_ARRAY_TASK_ID"
