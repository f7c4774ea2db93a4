#!/bin/bash
# A run across nodes, which must all see the program and the folder of results.
# Edit a copy, or have `pdaf-py job` fill it in. Then give it to sbatch.
#SBATCH --job-name=ocean-demo
#SBATCH --output=%x-%j.out
#SBATCH --time=04:00:00
#SBATCH --nodes=2
#SBATCH --ntasks=16
#SBATCH --mem=6G
#SBATCH --ntasks-per-node=8
set -e

# --- What to run ---
# Relative names start from the folder. The options are those of `pdaf-py run`.
folder=.
experiment=ocean-demo
out=results/ocean-demo
options=()
cd -- "$folder"

# --- Launcher ---
# `srun --mpi=list` names what your site has. Open MPI needs pmix; MPICH takes pmi2.
launcher=(srun --mpi=pmix --kill-on-bad-exit=1)

# --- Program ---
# The job has the environment in which sbatch was called. Load any other modules here.
pdaf_py=(pdaf-py)
start=("${launcher[@]}" "${pdaf_py[@]}")

# --- Run ---
# If the job is cut short, submit it again: it goes on from the last checkpoint.
"${start[@]}" run --resume --out="$out" "${options[@]}" -- "$experiment"
