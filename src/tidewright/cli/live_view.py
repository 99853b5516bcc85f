"""What `tidewright run` shows: a line for each event and, on a terminal, a live view below."""

import sys
import threading
import time
from contextlib import suppress

from rich.console import Console
from rich.live import Live
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from tidewright.cli.controller import Controller
from tidewright.cli.progress import Progress
from tidewright.inputs.errors import InputError, duration

SHORTEST_PAUSE_SECONDS = 0.5
#: The store is looked at for at most this share of the time, however large or slow it is.
BUSY_SHARE = 0.02


class LiveView:
    """A `Watcher` of the controller."""

    def __init__(self) -> None:
        self.controller: Controller | None = None
        self.has_started = False
        self._console = Console(highlight=False, markup=False, emoji=False, soft_wrap=True)
        self._live = Live(
            console=self._console, transient=True, redirect_stdout=False, redirect_stderr=False
        )
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._watch, daemon=True)
        self._spinner = Spinner("dots")

    def loaded(self, controller: Controller) -> None:
        self.controller = controller

    def started(self) -> None:
        assert self.controller
        self.has_started, self._since = True, time.monotonic()
        self._progress = Progress(self.controller)
        for line in self._progress.opening():
            self._say(line)
        if sys.stdout.isatty():
            self._live.start()
        self._thread.start()

    def close(self) -> None:
        """Call it in the study's folder."""
        if self.has_started and not self._done.is_set():
            self._done.set()
            self._thread.join()
            self._update()
            if self._live.is_started:
                self._live.stop()

    def _watch(self) -> None:
        pause = 0.0
        while not self._done.wait(pause):
            before = time.thread_time()
            self._update()
            pause = max(SHORTEST_PAUSE_SECONDS, (time.thread_time() - before) / BUSY_SHARE)

    def _update(self) -> None:
        # A file that cannot be read just now is the business of the job that needs it.
        with suppress(InputError, OSError):
            for event in self._progress.events():
                self._say(event)
            if self._live.is_started:
                self._live.update(self._table())

    def _say(self, line: str) -> None:
        self._console.print(Text.assemble((time.strftime("%H:%M:%S  "), "dim"), line))

    def _table(self) -> Table:
        table = Table.grid(padding=(0, 2))
        table.add_column(style="bold", no_wrap=True)
        table.add_column(overflow="fold")
        table.add_row()
        for label, words in self._progress.picture().items():
            table.add_row(Text(label), Text(words))
        self._spinner.update(text=duration(time.monotonic() - self._since))
        table.add_row("Elapsed", self._spinner)
        return table
