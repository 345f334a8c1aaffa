#!/bin/bash
# A Slurm job that stops at a checkpoint before its time is up. Submit it again to go on:
#     sbatch cluster.sbatch part.toml results/part
#SBATCH --job-name=umat
#SBATCH --nodes=1
#SBATCH --ntasks-per-node=32
#SBATCH --cpus-per-task=1
#SBATCH --mem-per-cpu=1G
#SBATCH --time=04:00:00
#SBATCH --signal=USR1@600

# Load your site's DOLFINx 0.11, and the environment in which dolfinx-umat is installed, here.

export OMP_NUM_THREADS=1
# `srun --mpi=list` shows what your site has. Open MPI needs pmix, and MPICH often pmi2. With the
# wrong one, each task may start as a run of its own.
srun --mpi=pmix umat run "$1" -o "$2" --resume
