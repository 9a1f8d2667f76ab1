#!/usr/bin/env bash
# A PBS job that checkpoints before its time is up, and submits itself again until done.
#   qsub -v OPTIONS=case.opts scripts/pbs_job.sh
# Submit it from the checkout, or add SWME_ROOT to -v. Run scripts/setup on the login node first.
#PBS -N swme
#PBS -l select=1:ncpus=8:mpiprocs=8
#PBS -l walltime=04:00:00
#PBS -j oe
set -u
wall_time=03:55:00 # Keep it just below the walltime above.
# Load the modules that scripts/setup saw here, such as: module load petsc4py

cd "$PBS_O_WORKDIR" || exit 1
root=${SWME_ROOT:-.}
cancelled=
trap cancelled=1 TERM
"$root/scripts/run" -n "$(grep -c . "$PBS_NODEFILE")" -options_file "$OPTIONS" -wall_time "$wall_time" -restart
status=$?

if [[ $status == 3 && -z $cancelled ]]; then
    exec qsub -v "OPTIONS=$OPTIONS,SWME_ROOT=$root" "$root/scripts/pbs_job.sh"
fi
exit "$status"
