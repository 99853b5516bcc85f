"""Which files of a template make the deck, and the repairs that their copies get."""

import posixpath
import re
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np

from tidewright.inputs.errors import InputError
from tidewright.inputs.files import read_bytes, unmarked, user_text
from tidewright.solvers.delft3d import times
from tidewright.solvers.delft3d.deck_file import NAME_COLUMNS, START, DeckFile, is_marked
from tidewright.solvers.delft3d.joins import domain_names, read_joins
from tidewright.solvers.delft3d.mdf import Mdf, is_true, kind_of
from tidewright.solvers.template import Template, TemplateFile

CONFIG = "config_d_hydro.xml"
_OUTPUT = re.compile(r"(?i)(tri[hmd]-|tri-(diag|prt|rst)\.|td-diag\.|com-|TMP_|fourier\.)")
#: In these lists the solver stops reading at a line whose name is blank.
_ENDED_BY_BLANK = ("Filsta", "Filcrs", "Filsrc")
#: In these a blank line stops the run. In all of them, so does a comment after the first entry.
_NO_BLANKS = ("Filbnd", "Filtd")
_LISTS = (
    *_ENDED_BY_BLANK,
    *_NO_BLANKS,
    *("Filgrd", "Fildry", "Filppl", "Fil2dw", "Fillwl", "Filgat", "Filrgs", "Filbrg", "Filbri"),
    *("Filcdw", "Filbar"),
)
#: Files with keywords of their own, which may name further files.
_NAMING = ("Filsed", "Filmor", "TraFrm", "Fildad", "Filcul", "Filpla", "Scour", "Filrtc")
_NAMED = re.compile(r"(?m)^([ \t]*(\w+)[ \t]*=[ \t]*)(?:#([^#\r\n]+)#|([^\s#]+))")
_LIKE_A_FILE = re.compile(r"[/\\]|\.(?![dDeE][-+\d])\d*[A-Za-z]")
#: Keywords in those whose text is always the name of a file.
_ALWAYS_A_FILE = re.compile(r"(?i)IniSedThick|SdBUni|SedDia|TcrSed|TcrEro|EroPar|IniComp|BcFil")


class Start(NamedTuple):
    """The XML file that d_hydro is given, and the mdf or ddb file that it names."""

    config: str
    file: str
    is_ddb: bool
    #: The XML file's content, if it is made anew.
    new_config: bytes | None


def find_start(template: Template, deck: str | None, command: str) -> Start:
    configs = [
        n for n in template.files if n.lower().endswith(".xml") and _starts_flow(template, n)
    ]
    named = re.search(r"[^\s'\"]+\.xml", command)
    wanted = deck or (named[0] if named else template.find(CONFIG))
    if deck and deck.lower().endswith((".mdf", ".ddb")):
        config, start, name = CONFIG, template.choose(deck, f"*{deck[-4:].lower()}"), ""
    elif wanted in (None, CONFIG) and not configs and not template.find(CONFIG):
        config, start, name = CONFIG, _only_ddb(template) or template.choose(None, "*.mdf"), ""
    else:
        config = template.choose(wanted or (configs[0] if len(configs) == 1 else None), "*.xml")
        name = _named_start(template, config)
        start = template.require(name, str(template.path(config)))
    if "/" in start or "/" in config:
        raise InputError(f"{template.path(start)}: make this file's own folder the template.")
    is_ddb = not _xml_entry(template, config, "mdfFile") if name else start.lower().endswith(".ddb")
    return Start(config, start, is_ddb, None if start == name else _config_xml(start, is_ddb))


def _only_ddb(template: Template) -> str | None:
    """The ddb file of a deck with no XML file, if it joins all the mdf files that there are."""
    names = [name for name in template.files if "/" not in name]
    mdfs = {name[:-4].lower() for name in names if name.lower().endswith(".mdf")}
    found = [n for n in names if n.lower().endswith(".ddb") and _joined(template, n) == mdfs]
    return found[0] if len(found) == 1 and len(mdfs) > 1 else None


def find_domain(template: Template, name: str) -> str | None:
    """The mdf of a domain that a ddb file names. Deltares's interface names it by its grid."""
    if found := template.find(f"{name}.mdf"):
        return found
    grid = re.compile(rf"(?im)^Filcco *= *# *{re.escape(posixpath.basename(name))}\.\w+ *#")
    mdfs = [file for file in template.files if file.lower().endswith(".mdf") and "/" not in file]
    users = [file for file in mdfs if grid.search(user_text(unmarked(template.text(file))))]
    return users[0] if len(users) == 1 else None


def _joined(template: Template, ddb: str) -> set[str]:
    """The domains, in lower case. A file that cannot be read joins none."""
    try:
        names = domain_names(read_joins(template.text(ddb), ddb))
    except InputError:
        return set()
    return {(find_domain(template, name) or f"{name}.mdf")[:-4].lower() for name in names}


def _starts_flow(template: Template, name: str) -> bool:
    with template.path(name).open("rb") as file:
        return bool(re.search(rb"mdfFile|ddbFile", file.read(START).replace(b"\0", b"")))


def _xml_entry(template: Template, config: str, tag: str) -> str:
    try:
        root = ElementTree.fromstring(read_bytes(template.path(config)))
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        raise InputError(f"{template.path(config)}: this is not XML: {error}.") from None
    return (root.findtext(f".//{{*}}{tag}") or "").strip()


def _named_start(template: Template, config: str) -> str:
    if name := _xml_entry(template, config, "mdfFile") or _xml_entry(template, config, "ddbFile"):
        return name
    raise InputError(
        f"{template.path(config)}: no <mdfFile> or <ddbFile> is named, so this is not a file for "
        "d_hydro. Give the mdf as model.deck."
    )


def find_whole(template: Template, mdf_name: str) -> tuple[str, str] | None:
    """The XML and ddb files that run this mdf as one domain of several.

    A ddb file alone proves nothing, since runs under MPI leave one. An XML file must use it.
    """
    own = mdf_name.lower().removesuffix(".mdf")
    for config in [n for n in template.files if n.lower().endswith(".xml") and "/" not in n]:
        try:
            name = _starts_flow(template, config) and _xml_entry(template, config, "ddbFile")
        except InputError:
            continue  # not the file that this deck is started with
        if name and (ddb := template.find(name)) and own in _joined(template, ddb):
            return config, ddb
    return None


def refuse_one_domain(template: Template, mdf_name: str, mdf: Mdf) -> None:
    if whole := find_whole(template, mdf_name):
        config, ddb = whole
        raise InputError(
            f"{mdf.name}: this is one of the domains that {ddb} joins. Alone it would run with "
            f"walls where the others join it. Give {config} as model.deck, to run them all."
        )


def _config_xml(start: str, is_ddb: bool) -> bytes:
    root = ElementTree.Element("deltaresHydro", xmlns="http://schemas.deltares.nl/deltaresHydro")
    control = ElementTree.SubElement(ElementTree.SubElement(root, "control"), "sequence")
    ElementTree.SubElement(control, "start").text = "flow"
    flow = ElementTree.SubElement(root, "flow2D3D", name="flow")
    ElementTree.SubElement(flow, "library").text = "flow2d3d"
    ElementTree.SubElement(flow, "ddbFile" if is_ddb else "mdfFile").text = start
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True))


def file_keywords(mdf: Mdf) -> list[str]:
    """Those that name a file. One that is not known counts if it starts with Fil."""
    keys = [key for key in mdf.keywords if kind_of(key) == "file" or key.lower()[:3] == "fil"]
    return [key for key in keys if mdf.text(key)]


def find_named(mdf: Mdf, template: Template) -> dict[str, str]:
    """The files that the deck names, by keyword. Names that only Windows would find are mended."""
    named = {}
    for key in file_keywords(mdf):
        if found := template.find(name := mdf.text(key)):
            named[key.title()] = found
            if found != name:
                mdf.set(key, found)
            with template.path(found).open("rb") as file:
                if is_marked(file.read(START)):
                    template.mended[found] = unmarked(template.text(found)).encode("latin-1")
    return named


def find_further(named: dict[str, str], template: Template) -> tuple[list[str], list[str]]:
    """The files that the sediment files and their like name in turn; and where one is missing."""
    queue = [named[key.title()] for key in _NAMING if key.title() in named]
    missing = []

    def look_up(match: re.Match[str]) -> str:
        given = user_text(match[3] or match[4]).strip()
        if not (found := template.find(given) if _LIKE_A_FILE.search(given) else None):
            if match[3] and _LIKE_A_FILE.search(given) and _ALWAYS_A_FILE.fullmatch(match[2]):
                missing.append(f"{template.path(name)}, {match[2]}: '{given}'")
            return match[0]
        if found not in queue:
            queue.append(found)
        same = found == posixpath.normpath(given)
        return match[0] if same else f"{match[1]}#{found.encode().decode('latin-1')}#"

    for name in queue:
        if template.path(name).stat().st_size < START:
            text = template.text(name)
            if (mended := _NAMED.sub(look_up, text)) != text:
                template.mended[name] = mended.encode("latin-1")
    return queue, missing


def repair_files(named: dict[str, str], mdf: Mdf, template: Template) -> list[str]:
    """Mend the copies of files whose meaning is plain but that the solver trips over."""
    notes = []
    for key in _LISTS:
        if (name := named.get(key.title())) and not mdf.is_unformatted(key):
            lines = re.findall(r"[^\n]*\n|[^\n]+", template.text(name))
            kept, said = _usable_lines(lines, key)
            if said:
                template.mended[name] = "".join(kept).encode("latin-1")
                notes.append(f"{name}: {said}")
    for name in filter(None, map(named.get, ("Filbct", "Filbcc", "Fildis"))):
        text = template.text(name)
        if (mended := re.sub(r"(?m)^\s*\n(?=[ \t]*table-name)", "", text)) != text:
            template.mended[name] = mended.encode("latin-1")
            notes.append(f"{name}: the blank lines before its tables are left out")
    if (name := named.get("Fildep")) and len(sizes := mdf.numbers("MNKmax")) > 1:
        file, mmax, nmax = DeckFile(name, template.text(name)), int(sizes[0]), int(sizes[1])
        if mmax > 0 and not file.rows(mmax, nmax) and len(words := file.words()) == mmax * nmax:
            rows = (" ".join(words[n : n + mmax]) + "\n" for n in range(0, len(words), mmax))
            template.mended[name] = "".join(rows).encode("latin-1")
            notes.append(f"{name}: each row of depths starts on a new line")
    return notes


def _usable_lines(lines: list[str], key: str) -> tuple[list[str], str]:
    start = next((n for n, line in enumerate(lines) if not line.startswith("*")), len(lines))
    kept, said = lines[:start], ""
    for n, line in enumerate(lines[start:], start):
        if key in _ENDED_BY_BLANK and not line[:NAME_COLUMNS].strip(" \t\r\n\x1a"):
            if "".join(lines[n:]).strip(" \t\r\n\x1a"):
                said = f"Delft3D stops reading at the blank line {n + 1}, so the rest is left out"
            break
        if line.startswith("*") or (key in _NO_BLANKS and not line.strip()):
            said = "the blank lines and comments that would stop Delft3D are left out"
        else:
            kept.append(line)
    return kept, said


def restart_files(mdf: Mdf, template: Template) -> list[str]:
    """What Restid stands for, in the solver's order of preference. The name is mended."""
    if not (given := mdf.text("Restid")):
        return []
    folder, name = posixpath.split(given.replace("\\", "/"))
    start = times.midnight(mdf) + np.timedelta64(round(times.start_hours(mdf) * 3600), "s")
    stamp = re.sub(r"[-:]", "", str(start)).replace("T", ".")
    for prefix, endings in [
        ("tri-rst.", [f".{stamp}"]),
        ("tri-rst.", [""]),
        ("", [".dat", ".def"]),
        ("", [".nc"]),
    ]:
        found = [template.find(posixpath.join(folder, prefix + name + end)) for end in endings]
        if files := [each for each in found if each and all(found)]:
            there, stem = posixpath.split(files[0][: len(files[0]) - len(endings[0])])
            if (spelt := posixpath.join(there, stem[len(prefix) :])) != posixpath.normpath(given):
                mdf.set("Restid", spelt)
            return files
    return []


def stored_waves(mdf: Mdf, mdf_name: str, template: Template) -> list[str]:
    """The communication file, from which a run takes waves that were computed beforehand."""
    if not mdf.turns_on("Sub2", "W") or wave_source(mdf) != "file":
        return []
    found = [template.find(f"com-{mdf_name[:-4]}.{ending}") for ending in ("dat", "def")]
    return [name for name in found if name and all(found)]


def wave_source(mdf: Mdf) -> str:
    """Where the waves come from: "online" from WAVE, a "file", or the "deck" itself."""
    if is_true(mdf.text("WaveOL")):
        return "online"
    return "deck" if any(map(mdf.flag, ("Cnstwv", "Snelli", "XBeach"))) else "file"


def is_old_output(name: str, mdf: Mdf) -> bool:
    restart = mdf.text("Restid")
    starts_run = restart and (name.startswith(restart) or f"tri-rst.{restart}" in name)
    return not starts_run and bool(_OUTPUT.match(name.rpartition("/")[2]))


def deck_files(mdf: Mdf, template: Template, needed: list[str]) -> dict[str, bytes | TemplateFile]:
    """All of the template but old output, and whatever the deck needs, by any name."""
    names = [name for name in template.files if name in needed or not is_old_output(name, mdf)]
    files: dict[str, bytes | TemplateFile] = {name: template.files[name] for name in names}
    return files | template.mended
