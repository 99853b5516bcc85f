"""Keeping Snakemake's output off the screen, and finding in it why a workflow failed."""

import logging
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from tidewright.inputs.errors import listing

MOST_ERRORS, MOST_LINES = 5, 30


@dataclass
class Output:
    #: The last error of each job that failed: the scheduler's message, and the job's logs.
    jobs: dict[int, tuple[str, list[str]]] = field(default_factory=dict)
    #: Snakemake's other errors.
    errors: list[str] = field(default_factory=list)
    #: All that was written to the standard error.
    text: str = ""

    def filter(self, record: logging.LogRecord) -> bool:
        fields = vars(record)
        if record.levelno >= logging.ERROR and "rule_name" in fields:
            self.jobs[fields["jobid"]] = fields.get("rule_msg") or "", fields.get("log", [])
        elif record.levelno >= logging.ERROR:
            self.errors.append(record.getMessage())
        elif str(fields.get("event")).lower().endswith("job_finished"):
            self.jobs.pop(fields.get("job_id", -1), None)
        return True

    def cause(self, study: Path) -> str:
        """Each error once: a job's own message, or else the scheduler's, or else all there is."""
        causes = [_job_cause(study, message, logs) for message, logs in self.jobs.values()]
        if causes and all(causes):
            return listing(dict.fromkeys(causes), MOST_ERRORS, "\n")
        if own := re.search(r"(?ms)^Error: .*", self.text) if not self.jobs else None:
            return own[0].strip()
        if ours := re.search(
            r"(?ms)^ *InputError: (.*?)(^ *Wildcards:|\Z)", "\n".join(self.errors)
        ):
            return f"Error: {ours[1].strip()}"
        said = self.text if self.jobs or not self.errors else "\n".join(self.errors)
        return "\n".join(said.strip().splitlines()[-MOST_LINES:])


def _job_cause(study: Path, message: str, logs: list[str]) -> str:
    for log in logs[:1]:
        with suppress(OSError):
            if text := (study / log).read_text("utf-8", errors="replace").strip():
                return text
    # After the scheduler's own words comes the whole command, which differs from job to job.
    message = " ".join(message.partition("sbatch call:")[0].split())
    return f"Error: {message}" if message else ""


@contextmanager
def captured() -> Iterator[Output]:
    """The standard error, of jobs too, goes nowhere. Snakemake keeps its own log of it."""
    output, logger = Output(), logging.getLogger("snakemake.logging")
    logger.addFilter(output)
    sys.stderr.flush()
    screen = os.dup(2)
    with tempfile.TemporaryFile() as file:
        os.dup2(file.fileno(), 2)
        try:
            yield output
        finally:
            sys.stderr.flush()
            os.dup2(screen, 2)
            os.close(screen)
            logger.removeFilter(output)
            file.seek(0)
            output.text = file.read().decode(errors="replace")
