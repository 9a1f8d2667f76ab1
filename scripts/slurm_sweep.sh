#!/usr/bin/env bash
# A Slurm job array that gives one option each of several values, with a result for each.
#   sbatch --array=0-2 scripts/slurm_sweep.sh case.opts slope 30 35 40
# Every task checkpoints and requeues itself as slurm_job.sh does.
#SBATCH --job-name=swme-sweep
#SBATCH --ntasks=8
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
set -eu
file=$1 option=${2#-}
values=("${@:3}")
value=${values[SLURM_ARRAY_TASK_ID]:?the array has more tasks than there are values}
output=$(basename "${file%.*}")_${option}_${value//\//_}.h5
exec bash "${SWME_ROOT:-.}/scripts/slurm_job.sh" -options_file "$file" "-$option" "$value" -output "$output"
