#!/usr/bin/env bash
# A Slurm job that checkpoints five minutes before its time is up, and requeues itself until done.
#   sbatch scripts/slurm_job.sh -options_file case.opts [overrides]
# Submit it from the checkout, or export SWME_ROOT. Run scripts/setup on the login node first.
#SBATCH --job-name=swme
#SBATCH --ntasks=8
#SBATCH --time=04:00:00
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
set -u
# Load the modules that scripts/setup saw here, such as: module load petsc4py

"${SWME_ROOT:-.}/scripts/run" -n "$SLURM_NTASKS" "$@" -restart &
job=$!
cancelled=
trap 'kill -USR1 "$job"' USR1
trap 'cancelled=1; kill -USR1 "$job"' TERM
while kill -0 "$job" 2>/dev/null; do wait "$job"; done
wait "$job"
status=$?

if [[ $status == 3 && -z $cancelled ]]; then
    exec scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
