#!/bin/sh
# The profiles' submit and status command: queue.sh submit|status SCHEDULER JOBSCRIPT|ID
# Snakemake asks after each job in turn. One listing answers for all that still wait or run.
calm=runs/launches/launch-$TIDEWRIGHT_LAUNCH/calm
if [ "$1" = status ] && [ -f "$calm" ] && read -r until ids <"$calm"; then
    case " $ids " in
    *" $3 "*) [ "$(date +%s)" -ge "$until" ] || { echo running; exit; } ;;
    esac
fi
exec "$TIDEWRIGHT_PYTHON" -P -m tidewright.runs.schedulers "$@"
