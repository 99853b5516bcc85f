# tidewright run --profile profiles/sge
# What a run needs (memory, time, partition, account) is in the study's `cluster` block.
executor: cluster-generic
# The workflow sets TIDEWRIGHT_QUEUE to its own submit and status command.
cluster-generic-submit-cmd: sh "$TIDEWRIGHT_QUEUE" submit sge
cluster-generic-status-cmd: sh "$TIDEWRIGHT_QUEUE" status sge
cluster-generic-cancel-cmd: qdel
# The most jobs that wait or run at a time.
jobs: 100
# Output can take a while to show on a shared file system.
latency-wait: 60
# The scheduler is asked once for all jobs, so Snakemake need not space its checks.
seconds-between-status-checks: 10
max-status-checks-per-second: 100
