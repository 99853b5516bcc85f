"""Whether a run's logs let it be trusted. Its exit status is 0 even after a blow-up."""

import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from tidewright.flow.flow_nc import HIGHEST_SPEED
from tidewright.inputs.errors import RunFailed, listing
from tidewright.solvers.dflowfm.deck.boundaries import FLOWS, LEVELS
from tidewright.solvers.dflowfm.deck.mdu import KEYWORDS, Mdu
from tidewright.solvers.verdicts import MessageTable

MESSAGES = MessageTable(Path(__file__).parents[1] / "messages.csv", "D-Flow FM")
#: A sound run takes back few of its steps. One that blew up and went on took back a third.
MOST_SETBACKS = 0.1
#: Of each kind in one log. A run that goes wrong may warn of every edge at every step.
_MOST_MESSAGES = 20
#: The echo of the mdu has about 700 lines.
_MOST_SETTINGS = 5000
_MESSAGE = re.compile(r"\*\* (WARNING|ERROR|FATAL|INFO(?=.*should be multiple of)) *: *(.*)")
_UNUSED = re.compile(r"keyword \[(.*?)\] (\S+?)=(.*) was in file, but not used")
_OPENED = re.compile(r"\*\* INFO *: *(\w+) +(.*?) +(\d+) nr of open bndcells")
_FIGURE = re.compile(r"\*\* INFO *: *(nr of timesteps|nr of setbacks|my model area).*: *(\S+)")
_TOO_FAST = re.compile(r"velocity (?:u1|magnitude) above threshold.*\s(\S+)$")


@dataclass
class Log:
    """What one process's log says. It is read a line at a time, since it may be huge."""

    path: Path
    #: The level and text of the warnings and errors.
    messages: list[tuple[str, str]] = field(default_factory=list)
    #: Every setting in force, as the kernel echoes them once it has started.
    echo: Mdu | None = None
    #: The cells that each boundary opened, by its quantity and file.
    opened: Counter[tuple[str, str]] = field(default_factory=Counter)
    #: The boundaries that met cells which another of the same quantity had opened.
    overlaid: set[tuple[str, str]] = field(default_factory=set)
    figures: dict[str, float] = field(default_factory=dict)
    #: The section, key and value of what the kernel did not read.
    unused: list[tuple[str, ...]] = field(default_factory=list)
    fastest: float = 0.0
    processes: int = 1
    finished: bool = False
    only_partitions: bool = False


def log_files(folder: Path) -> list[Path]:
    """Without the one that the kernel keeps until it has found the mdu."""
    found = (path for path in sorted(folder.rglob("*.dia")) if path.is_file())
    return [path for path in found if not re.fullmatch(r"unstruc(_\d+)?", path.stem)]


def read_log(path: Path) -> Log:
    log = Log(path)
    settings: list[str] = []
    kinds: Counter[str] = Counter()
    claimed = False
    with path.open(encoding="latin-1") as file:
        for line in map(str.rstrip, file):
            if not line.startswith("**"):
                if (settings or line.startswith("[")) and len(settings) < _MOST_SETTINGS:
                    settings.append(line)
            elif said := _MESSAGE.match(line):
                if unused := _UNUSED.search(line):
                    log.unused.append(unused.groups())
                    continue
                claimed |= "already claimed" in line
                if fast := _TOO_FAST.search(line):
                    log.fastest = max(log.fastest, abs(_number(fast[1])))
                kinds[kind := re.sub(r"[-+.\d\s*]+", "", line)] += 1
                if kinds[kind] <= _MOST_MESSAGES:
                    log.messages.append((said[1], " ".join(said[2].split())))
            elif line.startswith("*** ERROR"):
                # The libraries for sediment and trachytopes give the cause so, before a FATAL.
                log.messages.append(("WARNING", " ".join(line[4:].split())))
            elif opened := _OPENED.match(line):
                boundary = (opened[1].lower(), opened[2])
                if claimed and any(q == boundary[0] and n for (q, _), n in log.opened.items()):
                    log.overlaid.add(boundary)
                log.opened[boundary] += int(opened[3])
                claimed = False
            elif figure := _FIGURE.match(line):
                log.figures[figure[1]] = _number(figure[2])
            elif count := re.search(r"#processes *: *(\d+)", line):
                log.processes = int(count[1])
            else:
                log.finished |= "Computation finished" in line
                log.only_partitions |= "Command:" in line and "--partition" in line
    log.echo = Mdu("\n".join(settings), path.name) if settings else None
    return log


def _number(word: str) -> float:
    """Fortran prints stars for what is too large to print."""
    try:
        return float(word)
    except ValueError:
        return float("inf")


def judge(logs: list[Log]) -> tuple[list[str], list[str]]:
    """Raise RunFailed with the cause, or return notes, and doubts about the time step."""
    for log in logs:
        _refuse_faults(log)
    for log in logs:
        if not log.finished:
            last = f" Its last warning is: {log.messages[-1][1]}" if log.messages else ""
            stage = "was killed or is still going" if log.echo else "did not get past its input"
            raise RunFailed(
                f"the run {stage}: {log.path.name} does not say that it finished."
                + last * (not log.echo)
            )
    if logs and len(logs) < logs[0].processes:
        raise RunFailed(f"the run had {logs[0].processes} partitions, and {len(logs)} left a log")
    said = [text for log in logs for _, text in log.messages]
    notes = MESSAGES.review(said, logs[0].path.name) if logs else []
    notes += _check_boundaries(logs) + _check_keys(logs)
    return notes, _doubts(logs)


def _refuse_faults(log: Log) -> None:
    """The cause of an error is often in the warnings before it."""
    known = [(level, text, MESSAGES.find(text)) for level, text in log.messages]
    for level, text, line in known:
        if line and line.verdict == "refused":
            raise RunFailed(f"{log.path.name}: {text.rstrip('.')}. {line.what}")
        if level != "WARNING" and not line:
            before = [t for _, t, kind in known[: known.index((level, text, line))] if not kind]
            cause = f" Before that: {'; '.join(before[-3:])}" if before else ""
            raise RunFailed(f"{log.path.name}: {text.rstrip('.')}.{cause}")


def _check_boundaries(logs: list[Log]) -> list[str]:
    """A partition opens only its own cells, so a boundary is lost if none opens any.

    A line on cells that are open already, such as that of a surge, opens none and is not lost.
    """
    notes = []
    for quantity, file in dict.fromkeys(key for log in logs for key in log.opened):
        if any(log.opened[quantity, file] or (quantity, file) in log.overlaid for log in logs):
            continue
        lost = f"the boundary {file} ({quantity}) opened 0 cells"
        if quantity in LEVELS + FLOWS:
            raise RunFailed(f"{lost}, so the run went without it. Its line misses the net's edge")
        notes.append(f"In the log, {lost}.")
    return notes


def _check_keys(logs: list[Log]) -> list[str]:
    unknown: dict[str, None] = {}
    for log in logs:
        for section, key, value in log.unused:
            if (key.lower(), value.strip().upper()) == ("trtrou", "Y"):
                raise RunFailed(
                    f"{log.path.name}: TrtRou = Y was not used, so the run had no trachytopes. Of "
                    "two [trachytopes] sections only the first counts: merge them"
                )
            # The kernel says this of a block's second forcing file too, although it reads it.
            if not KEYWORDS.find(key, section.lower()) and key.lower() != "forcingfile":
                unknown[f"[{section}] {key}"] = None
    return [f"D-Flow FM did not use {listing(unknown)}. Check the spelling."] if unknown else []


def _doubts(logs: list[Log]) -> list[str]:
    doubts = []
    if (fastest := max((log.fastest for log in logs), default=0)) >= HIGHEST_SPEED:
        doubts.append(f"The flow blew up for a time: the log has a speed of {fastest:.3g} m/s")
    for log in logs[:1]:
        steps, setbacks = (log.figures.get(f"nr of {k}", 0) for k in ("timesteps", "setbacks"))
        courant = log.echo.number("CFLMax") if log.echo else 0
        if setbacks > MOST_SETBACKS * steps and courant > 1:
            doubts.append(
                f"The run was unstable, and may have blown up between its records: with CFLMax "
                f"{courant:g} it took back {setbacks:.0f} of its {steps:.0f} steps"
            )
    return doubts
