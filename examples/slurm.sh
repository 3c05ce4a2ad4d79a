#!/bin/bash
# sbatch examples/slurm.sh
#
# If the job is killed or runs out of time, submit it again: it goes on where it stopped.
# `zetafem run paper --dry-run` estimates the time and the memory to ask for.
#SBATCH --job-name=zetafem
#SBATCH --ntasks=64
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=3G
#SBATCH --time=01:00:00
#SBATCH --requeue
#SBATCH --open-mode=append
set -euo pipefail

# The environment's own mpirun comes first on the PATH, and takes the nodes from Slurm.
source .venv/bin/activate
mpirun -n "$SLURM_NTASKS" zetafem run paper --out results/paper
