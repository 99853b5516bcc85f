"""A deck's lines against the table of MOHID's keywords: their form, their needs, their verdicts."""

import re
import shutil
from bisect import bisect
from collections.abc import Iterator
from difflib import get_close_matches
from pathlib import Path
from typing import Literal

from tidewright.inputs.errors import InputError, listing
from tidewright.solvers.mohid.keywords import Keywords
from tidewright.solvers.mohid.layers import read_layers
from tidewright.solvers.mohid.project import READ_WITH_5, Project
from tidewright.solvers.verdicts import Entry, Keyword, KeywordTable

KEYWORDS = KeywordTable(Path(__file__).parents[1] / "keywords.csv", "MOHID")
#: Files whose blocks do not repeat the keywords of the file itself.
_FLAT = ("nomfich", "model", "hydrodynamic", "turbulence", "grid")
_BLOCKS = (
    *("gauge", "domain", "discharge", "property", "polygon"),
    *("_manning", "_rugosity", "_dragcoef"),
)


def known(file: Keywords, kind: str) -> Iterator[tuple[re.Match[str], Keyword]]:
    """The entries of a whole file that MOHID may read, with their lines of the table."""
    seen = set()
    for match, is_in_block in _entries(file):
        line = next(iter(KEYWORDS.find(match[1], kind)), None)
        if line is None or (line.more["scope"] == "block" and not is_in_block):
            continue
        if not (kind in _FLAT and line.file and match[1] in seen):
            yield match, line
        seen.add(match[1])


def _entries(file: Keywords) -> Iterator[tuple[re.Match[str], bool]]:
    """Every entry of the file, each with whether it is inside a block."""
    tags = list(re.finditer(r"(?im)^ *<(begin|end)", file.text))
    starts = [tag.start() for tag in tags]
    for match in file.entries(r"[\w()]+"):
        before = bisect(starts, match.start())
        yield match, before > 0 and tags[before - 1][1].lower() == "begin"


def check_form(file: Keywords, kind: str) -> None:
    """Refuse what stops MOHID, or what it reads as something else."""
    for match in re.finditer(r"(?m)^ *(\w+)(?: *=|[ \t][^:!\n]*(?=!|$)|\r?$)", file.text):
        if not (lines := KEYWORDS.find(match[1], kind)):
            continue
        # A word such as HARMONICS heads a gauge's constituents, where MOHID does not look for it.
        is_heading = not lines[0].file and match[0].strip() == match[1]
        before = file.text[file.text.rfind("<", 0, match.start()) + 1 : match.start()]
        if not is_heading and match[1] not in Keywords("", before):
            raise file.error(match.start(), f"write `{match[1]} : value`, with a colon.")
    for match in file.entries("[A-Z0-9][A-Z_0-9]*"):
        if not match[2]:
            raise file.error(match.start(), f"give {match[1]} a value, or delete the line.")
    for match, line in known(file, kind):
        _check_value(file.entry(match), line)
    tags = [(f"<begin{name}>", f"<end{name}>") for name in _BLOCKS]
    for begin, end in (*tags, ("<BeginTimeSerie>", "<EndTimeSerie>")):
        opened = [tag for tag in file.tags(begin, end) if tag[1] == begin]
        if (closed := len(file.block_spans(begin, end))) < len(opened):
            raise file.error(
                opened[closed].start(),
                f"close this block with {end}. MOHID would skip it, and all that follow it.",
            )


def _check_value(entry: Keywords, line: Keyword) -> None:
    key, kind, value = line.keyword, line.more["kind"], entry.value(line.keyword)
    numeric = kind not in ("text", "file") or key == "DEFAULTVALUE"
    if numeric and kind != "date" and re.fullmatch(r"([-+]?[\d.]+\s+)*[-+]?\d+,\d+(\s.*)?", value):
        raise entry.error(0, f"MOHID would cut '{value}' at the comma. Use a point.")
    if kind == "switch":
        entry.switch(key)
    elif kind == "date":
        entry.time(key)
    elif numeric:
        number = entry.numbers(key, len(entry.words(key)) if kind == "times" else 1)[0]
        if kind == "integer" and number % 1:
            raise entry.error(key, "MOHID needs a whole number here.")
        value = f"{number:g}"
    if (choices := line.more["choices"]) and value not in choices.split("|"):
        distinct = {choice.lower(): choice for choice in reversed(choices.split("|"))}
        shown = listing(reversed(distinct.values()), most=12)
        raise entry.error(key, f"MOHID does not take '{value}'. Write one of {shown}.")


def check_integers(files: dict[str, Keywords], command: str) -> list[str]:
    """Intel's builds read `2.` and `2D` as the integer 2, and gfortran's stop. Returns notes.

    Mending them would make the finished runs of an Intel build due again.
    """
    places = [
        f"{file.where(match.start())}, {match[1]} : {word}"
        for kind, file in files.items()
        for match, line in known(file, kind)
        if line.more["kind"] == "integer"
        if not re.fullmatch(r"[-+]?\d+", word := file.entry(match).words(match[1])[0])
    ]
    if not places:
        return []
    said = f"{listing(places, len(places), '; ')}: write just the digits of a whole number"
    words = (word.strip("'\"") for word in re.findall(r"'.*?'|\".*?\"|\S+", command))
    programs = filter(None, map(shutil.which, words))
    if any(b"_gfortran_" in Path(program).read_bytes() for program in programs):
        raise InputError(f"{said}. Your MOHID was built with gfortran, which stops at these.")
    return [f"{said} if your MOHID was built with gfortran, which stops at these."]


def _applies(entry: Keywords, line: Keyword) -> bool:
    return line.applies_to(_plain_value(entry, line))


def _plain_value(entry: Keywords, line: Keyword) -> str:
    """The value without any words after a number, and with a switch as 0 or 1."""
    if line.more["kind"] == "switch":
        return str(int(entry.switch(line.keyword)))
    if line.more["kind"] in ("integer", "number"):
        return f"{entry.number(line.keyword):g}"
    return entry.value(line.keyword)


def check_needs(project: Project, files: dict[str, Keywords]) -> None:
    """A line's `needs` are separated by `;`, and each may have alternatives joined by `or`.

    A need is `2D` or `3D`; a `<block>`; a `KEYWORD` that must be given, or be `on`, `off` or
    `= value`; or the same in another file, as `model/WAVES on`. In the atmosphere's files it is a
    property's name, and in nomfich it is a key whose file must be there.
    """
    for kind, file in files.items():
        for match, line in known(file, kind):
            if line.more["needs"] and _applies(file.entry(match), line):
                for need in line.more["needs"].split("; "):
                    lacks = [_lack(project, files, kind, each) for each in need.split(" or ")]
                    if all(lacks):
                        raise file.entry(match).error(
                            match[1], f"MOHID stops on this without {' or '.join(lacks)}."
                        )


def _lack(project: Project, files: dict[str, Keywords], kind: str, need: str) -> str:
    """What is missing, in words. Empty if the need is met."""
    if need in ("2D", "3D"):
        met = (read_layers(files["geometry"]).count > 1) == (need == "3D")
        return "" if met else "several layers" if need == "3D" else "a single layer"
    other, _, need = need.rpartition("/")
    file = files[other or kind]
    there = f" in {file.name}" if other else ""
    if other == "nomfich":
        if need not in file:
            return f"the entry {need}{there}"
        path = file.value(need) + ("5" if need in READ_WITH_5 else "")
        missing = f"'{path}' ({need}), which is not in the template {project.template.folder}"
        return "" if project.resolve(path) else missing
    if other in ("atmosphere", "air-water"):
        met = any(match[2].lower().startswith(need) for match in file.entries("NAME"))
        return "" if met else f"the property '{need}'{there}"
    if need.startswith("<"):
        return "" if file.blocks(need, need.replace("begin", "end")) else f"a {need} block"
    key, _, state = need.partition(" ")
    if not state:
        return "" if key in file else f"the keyword {key}{there}"
    value = "".join(file.words(key)[:1]) or "0"
    wanted = {"on": "1", "off": "0"}.get(state, state.removeprefix("= "))
    met = value != "0" if state == "on" else value == wanted
    return "" if met else f"`{key} : {wanted}`{there}"


def review(
    files: dict[str, Keywords], path: Literal["solver", "standin"], skip: str = ""
) -> tuple[list[str], list[str]]:
    """What this path leaves out, and notes. Raises InputError for what it refuses."""
    order = {(line.file, line.keyword): n for n, line in enumerate(KEYWORDS.lines)}
    found = {}
    for kind, file in files.items():
        for match, line in known(file, kind):
            if match[1] != skip:
                entry = file.entry(match)
                value, place = _plain_value(entry, line), entry.where(match[1])
                found[order[line.file, line.keyword], place] = Entry(match[1], value, place, kind)
    # In the table's order, a cause comes before what it brings with it.
    verdicts = KEYWORDS.review([found[key] for key in sorted(found)], path)
    return verdicts.left_out, verdicts.notes + _skipped(files)


def _skipped(files: dict[str, Keywords]) -> list[str]:
    """Notes on the lines that MOHID skips without saying so."""
    unknown: dict[tuple[str, str], str] = {}
    repeated = []
    for kind, file in files.items():
        for match, is_in_block in _entries(file):
            key, lines = match[1], KEYWORDS.find(match[1], kind)
            if not lines and (kind, key) not in unknown:
                names = [line.keyword for line in KEYWORDS.lines if line.file in (kind, "")]
                close = get_close_matches(key.upper(), names, 1, 0.9)
                hint = f" (did you mean {close[0]}?)" if close else ""
                unknown[kind, key] = f"{file.where(match.start())}, {key}{hint}"
            elif lines and lines[0].more["scope"] == "block" and not is_in_block:
                unknown[kind, key] = f"{file.where(match.start())}, {key} (outside a block)"
            elif (
                lines and lines[0].file in _FLAT and file.entry(match).words(key) != file.words(key)
            ):
                repeated.append(f"{file.where(match.start())}, {key}")
    notes = []
    if unknown:
        places = listing(unknown.values(), len(unknown), "; ")
        notes.append(f"MOHID does not read these lines: {places}.")
    if repeated:
        places = listing(repeated, len(repeated), "; ")
        notes.append(f"MOHID takes the first value of a repeated keyword, and skips: {places}.")
    if hidden := list(dict.fromkeys(p for file in files.values() for p in file.hidden_keywords())):
        notes.append(f"MOHID skips a keyword after a tab: {listing(hidden, 3, '; ')}.")
    return notes
