"""A MOHID deck as a whole: its domains and files, with paths mended so that Linux finds them."""

import os
import posixpath
import re
from dataclasses import dataclass

from tidewright.inputs.errors import InputError, listing, suggest
from tidewright.inputs.files import unmarked, user_text
from tidewright.solvers.mohid.keywords import Keywords
from tidewright.solvers.template import Template, TemplateFile

NOMFICH, TREE = "nomfich.dat", "Tree.dat"
#: The keys of nomfich.dat that name what a run writes.
_OUTPUT_KEY = re.compile(r"ROOT.*|OUT.*|.*_(HDF|FIN|OUT|END|LOG|HYD)|EVOLUTION_FILE")
_OLD_OUTPUT = re.compile(
    r"(?i)(.*/)?(res/.*|UsedKeyWords.*|std(out|err)\.txt|tree\.dat|nomfich\.dat"
    r"|.*\.(sr\w+|bx[fm]|hdf5?|fin5?|log))"
)
#: Larger files hold data, not names of other files.
_LARGEST_KEYWORD_FILE = 200_000


@dataclass
class Domain:
    name: str
    #: Its exe folder, and how many domains it is nested in.
    folder: str
    level: int

    @property
    def nomfich(self) -> str:
        return posixpath.normpath(f"{self.folder}/{NOMFICH}")


class Project:
    """Names are paths within the template. Paths in MOHID's files count from `workdir`."""

    def __init__(self, template: Template, deck: str | None = None) -> None:
        self.template = template
        #: The keyword files that the run reads, mended.
        self.texts: dict[str, Keywords] = {}
        self.folders: set[str] = set()
        self._inputs: set[str] = set()
        trees = self._named(TREE)
        self.workdir = self._find_workdir(trees, deck)
        tree = template.find(f"{self.workdir}/{TREE}")
        self.domains = self._read_tree(tree) if tree else []
        self.domains = self.domains or [self._domain(self.workdir, 0)]
        for domain in self.domains:
            self._load_nomfich(domain, deck)

    def _named(self, name: str) -> list[str]:
        pattern = rf"(?i)(.*/)?{name}"
        found = [n for n in self.template.files if re.fullmatch(pattern, n)]
        return sorted(found, key=lambda n: n.count("/"))

    def _find_workdir(self, trees: list[str], deck: str | None) -> str:
        starts = [self.template.require(deck, "model.deck")] if deck else []
        starts = starts or trees or self._named(NOMFICH) or self._named(r"nomfich_\d+\.dat")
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

    def _read_tree(self, tree: str) -> list[Domain]:
        domains = []
        text = user_text(unmarked(self.template.text(tree)))
        for pluses, path in re.findall(r"(?m)^\s*(\++)(.*?)(?:\s*:\s*\d+)?\s*$", text):
            found = self.resolve(f"{path}/{NOMFICH}", self._named(NOMFICH))
            studio = self.resolve(f"{path}/../data", self._folders_with(r"nomfich_\d+\.dat"))
            if not (found or studio):
                raise InputError(f"{self.template.path(tree)}: '{path}' holds no {NOMFICH}.")
            folder = posixpath.dirname(found) if found else f"{studio}/../exe"
            domains.append(self._domain(posixpath.normpath(folder), len(pluses) - 1))
        return domains

    def _folders_with(self, name: str) -> list[str]:
        return [posixpath.dirname(found) for found in self._named(name)]

    def resolve(self, path: str, among: list[str] | None = None) -> str | None:
        """The template's file for a path in a deck. Of an absolute one, only its end is used."""
        path = posixpath.normpath(path.strip().replace("\\", "/"))
        parts = path.split("/")
        tails = [posixpath.normpath(posixpath.join(self.workdir, path))]
        if _is_absolute(path):
            tails = ["/".join(parts[n:]) for n in range(1, len(parts))]
        by_lower = {name.lower(): name for name in among or ()}
        for tail in tails:
            if found := self.template.find(tail) if among is None else by_lower.get(tail.lower()):
                return found
        return None

    def relative(self, name: str) -> str:
        """How the deck's files must spell a name."""
        return posixpath.relpath(f"/{name}", f"/{self.workdir}")

    def _load_nomfich(self, domain: Domain, deck: str | None) -> None:
        template = self.template
        number = re.search(r"(?i)nomfich_(\d+)\.dat$", deck or "")
        source = None if number else template.find(domain.nomfich)
        if source is None:
            pattern = posixpath.normpath(f"{domain.folder}/../data/nomfich_")
            pattern += f"{number[1] if number else '*'}.dat"
            source = template.choose(None, pattern.lower())
        file = Keywords.of(str(template.path(source)), template.text(source))
        edits = []
        for match in file.entries():
            if _OUTPUT_KEY.fullmatch(match[1]):
                path = self._output_path(domain, match[1], user_text(match[2]))
                edits.append((*match.span(2), os.fsencode(path).decode("latin-1")))
        self.folders |= {domain.folder}
        self._mend(domain.nomfich, file, edits)

    def _output_path(self, domain: Domain, key: str, value: str) -> str:
        """Results always go inside the run's folder, and MOHID makes no folders itself."""
        path = value.replace("\\", "/")
        if key == "ROOT" or re.search(r"(?i)/run\d+$", path):
            path = path.rstrip("/") + "/"
        folder, _, name = path.rpartition("/")
        inside = posixpath.normpath(posixpath.join(self.workdir, folder))
        if _is_absolute(path) or inside.startswith(".."):
            inside = posixpath.normpath(f"{posixpath.dirname(domain.folder) or '.'}/res")
            path = f"{self.relative(inside)}/{name}"
        self.folders.add(inside)
        return path

    def _mend(self, name: str, file: Keywords, edits: list[tuple[int, int, str]]) -> None:
        """Respell each name of a template file, and go on into the keyword files among them."""
        self.texts[name] = file
        spans = [m.span(2) for m in file.entries()]
        # Some blocks list files one to a line, with no keyword.
        spans += [
            m.span(1) for m in re.finditer(r"(?m)^ *((?:\.|\w:\\)[^!\r\n]*[A-Za-z]\w*)", file.text)
        ]
        done = {start for start, _, _ in edits}
        for start, end in spans:
            value = user_text(file.text[start:end])
            if start in done or not re.search(r"\.[A-Za-z]\w*$", value):
                continue
            if found := self.resolve(value):
                if posixpath.normpath(posixpath.join(self.workdir, value)) != found:
                    edits.append((start, end, os.fsencode(self.relative(found)).decode("latin-1")))
                self._follow(found)
        self.texts[name] = file.rewritten(edits).shortened()

    def _follow(self, name: str) -> None:
        if name in self._inputs:
            return
        self._inputs.add(name)
        if self.template.path(name).stat().st_size < _LARGEST_KEYWORD_FILE:
            file = Keywords.of(str(self.template.path(name)), self.template.text(name))
            if "\0" not in file.text:
                self._mend(name, file, [])

    def domain_named(self, name: str | None) -> Domain:
        names = [domain.name for domain in self.domains]
        if name is None and len(names) > 1:
            raise InputError(
                f"the deck has nested domains. Set model.domain to one of {listing(names)}."
            )
        if name is not None and name.lower() not in map(str.lower, names):
            raise InputError(f"the deck has no domain '{name}'. {suggest(name, names)}")
        return next(d for d in self.domains if name is None or d.name.lower() == name.lower())

    def name_of(self, file: Keywords, key: str) -> str:
        """The template's file that a keyword names."""
        if found := self.resolve(file.value(key)) if key in file else None:
            return found
        if key not in file:
            raise file.error(key, "MOHID needs this entry, even where its file holds nothing.")
        raise file.error(
            key,
            f"'{file.value(key)}' is not in the template {self.template.folder}. Copy it there.",
        )

    def read(self, name: str) -> Keywords:
        if name in self.texts:
            return self.texts[name]
        return Keywords.of(str(self.template.path(name)), self.template.text(name))

    def module_name(self, domain: Domain, key: str) -> str:
        return self.name_of(self.texts[domain.nomfich], key)

    def module(self, domain: Domain, key: str) -> Keywords:
        """The file that a key of the domain's nomfich.dat names."""
        return self.read(self.module_name(domain, key))

    def output(self, domain: Domain, key: str) -> str:
        """Where the run writes that output, within its folder."""
        return posixpath.join(self.workdir, self.texts[domain.nomfich].value(key))

    def files(self) -> dict[str, bytes | TemplateFile]:
        """The mended deck, without the output of old runs."""
        files: dict[str, bytes | TemplateFile] = {
            name: file
            for name, file in self.template.files.items()
            if name in self._inputs or not _OLD_OUTPUT.fullmatch(name)
        }
        lines = [f"{'+' * (d.level + 1)}{self._tree_path(d)}\n" for d in self.domains]
        tree = "Domains\nof this run\n" + "".join(lines)
        files[posixpath.normpath(f"{self.workdir}/{TREE}")] = os.fsencode(tree)
        return files | {name: bytes(text) for name, text in self.texts.items()}

    def _tree_path(self, domain: Domain) -> str:
        """MOHID names a domain after all but the last four characters of this."""
        parent, _, last = domain.folder.rpartition("/")
        return f"{self.relative(parent)}/{last}"


def _is_absolute(path: str) -> bool:
    return path.startswith("/") or path[1:2] == ":"
