#!/bin/bash
# A run inside Apptainer.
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
# `srun --mpi=list` names what your site has. Open MPI needs pmix; MPICH takes pmi2.
launcher=(srun --mpi=pmix --kill-on-bad-exit=1)

# --- Program ---
# Besides your home, the container sees this folder, the results, the cache and these inputs.
image=pdaf-py.sif
inputs=()
written=("$out" ${PDAF_PY_CACHE:+"$PDAF_PY_CACHE"})
mkdir -p -- "${written[@]}"
container=(apptainer exec --pwd "$PWD")
for path in "$PWD" "${written[@]}" "${inputs[@]}"; do
    [[ $path == /* ]] || path=$PWD/$path
    path=${path//\"/\"\"} # --mount takes CSV, in which a name may hold commas and colons
    container+=(--mount "type=bind,\"source=$path\",\"destination=$path\"")
done
if [[ ${launcher[0]} == srun ]]; then
    start=("${launcher[@]}" "${container[@]}" "$image" pdaf-py) # a container for each rank
else
    start=("${container[@]}" "$image" "${launcher[@]}" pdaf-py) # the image's mpirun: one node only
fi

# --- Run ---
# If the job is cut short, submit it again: it goes on from the last checkpoint.
"${start[@]}" run --resume --out="$out" "${options[@]}" -- "$experiment"
