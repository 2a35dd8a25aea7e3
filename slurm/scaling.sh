#!/bin/bash
# Strong and weak scaling of a case in one allocation. The table goes to the log and to DIR/scaling.csv.
#     sbatch slurm/scaling.sh CASE.toml DIR [options of pytdnns run]

# ---- Site settings. Add your partition, account and `module load` lines.
#SBATCH --job-name=pytdnns-scaling
#SBATCH --ntasks=64
#SBATCH --time=02:00:00
#SBATCH --exclusive
: "${PYTDNNS:=pytdnns}"
: "${LAUNCHER:=mpiexec}"  # or: srun --mpi=pmix
# Each run is RANKS:REFINE. A refinement gives 8 times the cells, or 4 times in the plane.
: "${STRONG:=1:3 2:3 4:3 8:3 16:3 32:3 64:3}"
: "${WEAK:=1:2 8:3 64:4}"
# ----

set -euo pipefail
export OMP_NUM_THREADS=1
case_file=${1:?give the case file} directory=${2:?give the output directory} options=("${@:3}")
read -ra launcher <<<"$LAUNCHER"

solve() {  # RANKS REFINE DIR. A finished run is kept; one that was cut off starts again, to be timed whole.
    [[ -f $3/timings.json ]] && return
    rm -rf -- "$3/checkpoints" "$3/history.csv"
    "${launcher[@]}" -n "$1" "$PYTDNNS" run "$case_file" --output "$3" --set "refine=$2" "${options[@]}" >&2
}

measure() {  # KIND RANKS:REFINE...
    for run in "${@:2}"; do
        ranks=${run%:*} refine=${run#*:} output=$directory/ranks-${run%:*}-refine-${run#*:}
        solve "$ranks" "$refine" "$output"
        echo "$1 $ranks $refine $(awk -F': ' '{ sum += $2 } END { print sum }' <"$output/timings.json")"
    done | awk '{ cost = $1 == "strong" ? $2 * $4 : $4; if (NR == 1) first = cost
                  printf "%s,%d,%d,%.3f,%.3f\n", $1, $2, $3, $4, first / cost }'
}

export LC_NUMERIC=C
solve 1 0 "$directory/warm-up"  # compiles the kernels
{
    echo "scaling,ranks,refine,seconds,efficiency"
    measure strong $STRONG
    measure weak $WEAK
} | tee -- "$directory/scaling.csv"
