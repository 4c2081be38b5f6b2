#!/bin/sh
# Runs the driver as a small job, which submits the workers' jobs itself:
#   sbatch study.sbatch /shared/lab/study.toml 4
# If it runs out of time, submit it again: it resumes.
#SBATCH --job-name=gazeconv
#SBATCH --cpus-per-task=1
#SBATCH --mem=4G
#SBATCH --time=02:00:00
set -eu
# --direct, because Prefect's SQLite database is not safe on a network file system.
exec gazeconv run "${1:?give a study file}" --direct --scheduler slurm --workers "${2:-2}"
