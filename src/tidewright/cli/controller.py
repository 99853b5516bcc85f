"""The Snakefile's dealings with the user: which study to load, and what to say at the end."""

import os
import shutil
import sys
import time
import uuid
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from tidewright.cli.status import runs_to_come
from tidewright.inputs.csvfile import read_lines
from tidewright.inputs.errors import InputError, listing, plain_errors
from tidewright.report.summary import interference_lines
from tidewright.study.campaign import Campaign
from tidewright.study.study import read_study

RESULTS = Path("results")
_FLAGS = RESULTS / "logs" / "rounds"


class Controller:
    """Snakemake's working directory is the study."""

    #: The one that this process made last, for `tidewright run` to have the last word.
    latest: "Controller | None" = None
    #: The one stage that was asked for, if not the whole study.
    only: str | None = None

    def __init__(self, files: Sequence[Path], config: Mapping[str, Any]) -> None:
        """`files` are those of --configfile, and `config` is they and --config, merged."""
        if len(files) > 1:
            raise InputError("give one --configfile: it is used in place of config.yaml.")
        # Idle threads of the linear-algebra library would spin on cores that runs need.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
        path = Path(files[0]) if files else None
        self.campaign = Campaign(read_study(Path(), path, _overrides(config, path)))
        self.has_spoken = False
        self._hold = ExitStack()
        self._started = time.time()
        #: Where this start notes the rounds that it has dealt with. No other may find them.
        self.flags = _FLAGS / uuid.uuid4().hex[:12]
        Controller.latest = self
        if more := runs_to_come(self.campaign.study):
            print(more, file=sys.stderr)

    def start(self) -> None:
        if self.campaign.parts:
            with plain_errors():
                self._hold = self.campaign.launch.take()
        shutil.rmtree(_FLAGS, ignore_errors=True)

    def succeed(self) -> None:
        self._hold.close()
        self.has_spoken = True
        if self.campaign.keys("by hand") and (RESULTS / "runs_to_do.csv").exists():
            runs = [f"{r['folder']}  {r['run']}" for r in read_lines(RESULTS / "runs_to_do.csv")]
            print(f"\n{len(runs)} runs are yours to do, each in its own folder:")
            print("  " + listing(runs, 12, "\n  "))
            print(
                f"The list is in {RESULTS.resolve() / 'runs_to_do.csv'}. Then run the study again."
            )
        elif self.only:
            print("", *interference_lines(read_lines(RESULTS / f"{self.only}.csv")), sep="\n")
        elif (RESULTS / "summary.txt").exists():
            print("\n" + (RESULTS / "summary.txt").read_text(encoding="utf-8"), end="")
            print(f"Report: {RESULTS.resolve() / 'report.html'}")

    def fail(self) -> None:
        """Say the cause again, below all that Snakemake says about the job."""
        self._hold.close()
        logs = [p for p in RESULTS.glob("logs/**/*.log") if p.stat().st_mtime >= self._started]
        messages = dict.fromkeys(filter(None, (p.read_text("utf-8").strip() for p in sorted(logs))))
        print("\n" + listing(messages, 5, "\n"), file=sys.stderr)


def _overrides(config: Mapping[str, Any], path: Path | None) -> dict[str, Any]:
    """What --config adds to the file. Snakemake reads YAML by other rules, so the file is ours."""
    import yaml

    def changed(new: Mapping[str, Any], old: Mapping[str, Any]) -> dict[str, Any]:
        return {
            key: changed(value, old[key])
            if isinstance(old.get(key), dict) and isinstance(value, Mapping)
            else value
            for key, value in new.items()
            if value != old.get(key)
        }

    return changed(config, yaml.safe_load(path.read_bytes())) if path else dict(config)
