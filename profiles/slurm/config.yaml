# tidewright run --profile profiles/slurm
# What a run needs (memory, time, partition, account) is in the study's `cluster` block.
executor: slurm
jobs: 100
# Output can take a while to show on a shared file system.
latency-wait: 60
# sacct hangs where there is no accounting, and does not take a cancelled job for a failed one.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 10
# Tidewright retries by itself, with more memory and time.
slurm-no-requeue: true
slurm-logdir: runs/slurm
slurm-keep-successful-logs: true
slurm-delete-logfiles-older-than: 0
