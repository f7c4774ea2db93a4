#!/bin/bash
# A run on one node.
# Edit a copy, or have `pdaf-py job` fill it in. Then give it to sbatch.
#SBATCH --job-name=ocean-demo
#SBATCH --output=%x-%j.out
#SBATCH --time=04:00:00
#SBATCH --nodes=1
#SBATCH --ntasks=2
#SBATCH --mem=2G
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
# If the job is cut short, submit it again: it goes on from the last checkpoint.
"${start[@]}" run --resume --out="$out" "${options[@]}" -- "$experiment"
