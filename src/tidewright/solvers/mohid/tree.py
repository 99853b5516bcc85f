"""Which domains a MOHID deck runs, from which folder, and with which nomfich file each."""

import posixpath
import re
from dataclasses import dataclass

from tidewright.inputs.errors import InputError, listing, suggest
from tidewright.inputs.files import unmarked, user_text
from tidewright.solvers.template import Template

NOMFICH, TREE = "nomfich.dat", "Tree.dat"
_NUMBERED = r"nomfich_\d+\.dat"


@dataclass
class Domain:
    name: str
    #: Its exe folder, and how many domains it is nested in.
    folder: str
    level: int
    #: The template's file that becomes its nomfich.dat.
    source: str = ""

    @property
    def nomfich(self) -> str:
        return posixpath.normpath(f"{self.folder}/{NOMFICH}")


class Tree:
    """Names are paths within the template. Paths in MOHID's files count from `workdir`."""

    def __init__(self, template: Template, deck: str | None = None) -> None:
        self.template = template
        self.notes: list[str] = []
        #: As `Adapter.corrections`.
        self.corrections: list[str] = []
        named = template.require(deck, "model.deck") if deck else None
        self.workdir = self._find_workdir(named)
        if named and posixpath.basename(named).lower() == TREE.lower():
            tree, named = named, None
        else:
            tree = template.find(f"{self.workdir}/{TREE.lower()}") or ""
        self.domains = self._read_tree(tree, named) if tree else []
        if not self.domains or (named and self.workdir not in [d.folder for d in self.domains]):
            self.domains = [self._domain(self.workdir, 0)]
        for domain in self.domains:
            domain.source = self._find_nomfich(domain, named)

    def _named(self, name: str) -> list[str]:
        pattern = rf"(?i)(.*/)?{name}"
        found = [n for n in self.template.files if re.fullmatch(pattern, n)]
        return sorted(found, key=lambda n: n.count("/"))

    def _find_workdir(self, named: str | None) -> str:
        starts = [named] if named else self._named(TREE)
        starts = starts or self._named(NOMFICH) or self._named(r"nomfich[^/]*\.dat")
        if not starts:
            raise InputError(
                f"{self.template.folder}: there is no {NOMFICH}. "
                "Check model.solver and model.template."
            )
        folders = {posixpath.dirname(n) for n in starts if n.count("/") == starts[0].count("/")}
        if len(folders) > 1:
            raise InputError(
                f"{self.template.folder}: there are decks in {listing(sorted(folders))}. "
                f"Name the {NOMFICH} to use as model.deck."
            )
        folder = folders.pop() or "."
        # MOHID Studio keeps one Nomfich_<run>.dat for each run in data/, and works in exe/.
        return re.sub(r"(?i)(^|/)data$", r"\1exe", folder)

    def _domain(self, folder: str, level: int) -> Domain:
        name = posixpath.basename(posixpath.dirname(folder))
        return Domain(name or "main", folder, level)

    def _read_tree(self, tree: str, named: str | None) -> list[Domain]:
        domains = []
        for line in self._tree_lines(tree):
            path = re.sub(r"\s*:\s*\d+$", "", line.lstrip("+"))
            folder = self.resolve(path, self._folders_with(r"nomfich[^/]*\.dat"))
            studio = self.resolve(f"{path}/../data", self._folders_with(_NUMBERED))
            if named and not folder:
                folder = self.resolve(path, [self.workdir])
            if not (folder or studio):
                raise InputError(f"{self.template.path(tree)}: '{path}' holds no {NOMFICH}.")
            level = len(line) - len(line.lstrip("+")) - 1
            domains.append(self._domain(posixpath.normpath(folder or f"{studio}/../exe"), level))
        return domains

    def _tree_lines(self, tree: str) -> list[str]:
        """MOHID skips two lines that are not blank, and reads on while lines start with a plus."""
        text = user_text(unmarked(self.template.text(tree)))
        lines = [line.strip() for line in text.splitlines()]
        listed = [n for n, line in enumerate(lines) if line.startswith("+")]
        # A heading of other than two lines would stop MOHID, so the first plus starts the list.
        read = [n for count, n in enumerate(listed) if n == listed[0] + count]
        if read != listed:
            skipped = listing(f"'{lines[n]}'" for n in listed[len(read) :])
            said = (
                f"MOHID stops reading {tree} at line {read[-1] + 2}, which does not start with a "
                f"plus, so it does not run {skipped}."
            )
            self.notes.append(said)
            self.corrections.append(said)
        return [lines[n] for n in read]

    def _folders_with(self, name: str) -> list[str]:
        return [posixpath.dirname(found) or "." for found in self._named(name)]

    def _find_nomfich(self, domain: Domain, named: str | None) -> str:
        """The file that was named and, for the other domains, their file of the same name."""
        template, usual = self.template, self.template.find(domain.nomfich)
        data = posixpath.normpath(f"{domain.folder}/../data")
        places, name = [data, domain.folder], posixpath.basename(named or NOMFICH)
        numbered = bool(re.fullmatch(f"(?i){_NUMBERED}", name))
        alike = [template.find(f"{place}/{name}") for place in places[not numbered :]]
        source = named if named and _is_in(named, places) else next(filter(None, alike), None)
        before = alike[0] if numbered else usual
        if source and before and template.text(source) != template.text(before):
            self.corrections.append(f"{source} is run, as model.deck says, and not {before}.")
        if source or (usual and not numbered):
            return source or usual or ""
        runs = [n for n in self._named(_NUMBERED) if _is_in(n, [data])]
        runs = runs or [n for n in self._named(r"nomfich[^/]*\.dat") if _is_in(n, places)]
        if numbered or not runs:
            raise InputError(
                f"{template.folder}: the domain '{domain.name}' has no {name} in "
                f"{' or '.join(places)}. Give each domain a file of that name."
            )
        if len(runs) > 1:
            raise InputError(f"{template.folder}: name one of {listing(runs)} as model.deck.")
        return runs[0]

    def resolve(self, path: str, among: list[str] | None = None) -> str | None:
        """The template's file for a path in a deck. Of an absolute one, only its end is used."""
        path = posixpath.normpath(path.strip().replace("\\", "/"))
        parts = path.split("/")
        tails = [posixpath.normpath(posixpath.join(self.workdir, path))]
        if is_absolute(path):
            tails = ["/".join(parts[n:]) for n in range(1, len(parts))]
        by_lower = {name.lower(): name for name in among or ()}
        for tail in tails:
            if found := self.template.find(tail) if among is None else by_lower.get(tail.lower()):
                return found
        return None

    def relative(self, name: str) -> str:
        """The path by which the deck must name one of the template's files."""
        return posixpath.relpath(f"/{name}", f"/{self.workdir}")

    def lineage(self, domain: Domain) -> list[Domain]:
        """The domain, its parent, and so on to the outermost."""
        line = [domain]
        for other in reversed(self.domains[: self.domains.index(domain)]):
            if other.level < line[-1].level:
                line.append(other)
        return line

    def domain_named(self, name: str | None) -> Domain:
        names = [domain.name for domain in self.domains]
        if name is None and len(names) > 1:
            raise InputError(
                f"the deck has nested domains. Set model.domain to one of {listing(names)}."
            )
        if name is not None and name.lower() not in map(str.lower, names):
            raise InputError(f"the deck has no domain '{name}'. {suggest(name, names)}")
        return next(d for d in self.domains if name is None or d.name.lower() == name.lower())

    def tree_path(self, domain: Domain) -> str:
        """The domain's line in Tree.dat. MOHID names it after all but the last four characters."""
        parent, _, last = domain.folder.rpartition("/")
        return f"{self.relative(parent)}/{last}"


def _is_in(name: str, among: list[str]) -> bool:
    return (posixpath.dirname(name) or ".").lower() in map(str.lower, among)


def is_absolute(path: str) -> bool:
    return path.startswith("/") or path[1:2] == ":"
