#!/bin/bash
# A long run, which requeues itself before its time limit.
# Edit a copy, or have `pdaf-py job` fill it in. Then give it to sbatch.
#SBATCH --job-name=ocean-demo
#SBATCH --output=%x-%j.out
#SBATCH --time=04:00:00
#SBATCH --nodes=1
#SBATCH --ntasks=2
#SBATCH --mem=2G
#SBATCH --requeue
#SBATCH --open-mode=append
set -e

# --- What to run ---
# Relative names start from the folder. The options are those of `pdaf-py run`.
folder=.
experiment=ocean-demo
out=results/ocean-demo
options=()
cd -- "$folder"

# --- Launcher ---
# It must be the mpirun of the MPI library that mpi4py loads. SLURM has chosen the CPUs, and
# mpirun's own binding would refuse those that are two threads of one core.
mpirun=mpirun
launcher=("$mpirun" --bind-to none -n "${SLURM_NTASKS:?give this script to sbatch}")

# --- Program ---
# The job has the environment in which sbatch was called. Load any other modules here.
pdaf_py=(pdaf-py)
start=("${launcher[@]}" "${pdaf_py[@]}")

# --- Run ---
# Each attempt stops at a checkpoint before its time limit, and puts the job back in the queue.
most_attempts=50
attempt=$((${SLURM_RESTART_COUNT:-0} + 1))
job=$SLURM_JOB_ID
if [[ -n $SLURM_ARRAY_TASK_ID ]]; then
    job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID # a bare number can mean the whole array
fi

# A tenth of the time, and at most ten minutes, is kept for starting and ending the ranks.
left=$(squeue --noheader --jobs="$job" --format=%L)
if [[ $left =~ ^(([0-9]+)-)?(([0-9]+):)?([0-9]+):([0-9]+)$ ]]; then
    part=("${BASH_REMATCH[@]}")
    seconds=$((((10#0${part[2]} * 24 + 10#0${part[4]}) * 60 + 10#${part[5]}) * 60 + 10#${part[6]}))
    options+=(--wall-time=$((seconds - (seconds < 6000 ? seconds / 10 : 600))))
fi

echo "Attempt $attempt of at most $most_attempts. Time left: $left."
status=0
"${start[@]}" run --resume --out="$out" "${options[@]}" -- "$experiment" || status=$?

# 75 is a clean stop. scancel can cause one too, but then the job no longer counts as running.
if ((status != 75)) || [[ $(squeue --noheader --jobs="$job" --format=%T) != RUNNING ]]; then
    exit "$status"
fi
if ((attempt >= most_attempts)); then
    echo "error: not finished after $attempt attempts. Submit the script again to go on." >&2
    exit "$status"
fi
scontrol requeue "$job"
