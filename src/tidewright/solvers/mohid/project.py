"""A MOHID deck as a whole: its files, with paths mended so that Linux finds them."""

import os
import posixpath
import re
from pathlib import Path

from tidewright.inputs.errors import InputError
from tidewright.inputs.files import user_text
from tidewright.solvers.mohid.keywords import FREE_TEXT, Keywords
from tidewright.solvers.mohid.repairs import repaired
from tidewright.solvers.mohid.tree import TREE, Domain, Tree, is_absolute
from tidewright.solvers.template import Template, TemplateFile

#: The keys of nomfich.dat that name what a run writes.
_OUTPUT_KEY = re.compile(r"ROOT.*|RAIZ|OUT.*|.*_(HDF|FIN|OUT|END|LOG|HYD)|EVOLUTION_FILE")
_OLD_OUTPUT = re.compile(
    r"(?i)(.*/)?(res/.*|UsedKeyWords.*|std(out|err)\.txt|tree\.dat|nomfich\.dat"
    r"|.*\.(sr\w+|bx[fm]|hdf5?|fin5?|log))"
)
#: MOHID makes up a name under ROOT for each of these that nomfich.dat does not give.
_NAMED_UNDER_ROOT = (
    *("ROOT_SRT", "OUT_DESF", "OUT_FIN", "BOT_HDF", "BOT_FIN"),
    *("EUL_HDF", "EUL_FIN", "EUL_INI", "SURF_HDF", "AIRW_HDF"),
)
#: MOHID adds a 5 to these names when a module, whose file is given beside each, starts hot.
READ_WITH_5 = {
    "EUL_INI": "DISPQUAL",
    "SAND_INI": "SAND_DATA",
    "EVOLUTION_FILE": "SAND_DATA",
    "SEDIMENT_INI": "SEDIMENT_DAT",
    "SED_INI": "SED_DAT",
    "CON_INI": "CON_DAT",
}
#: In bytes. Larger files go into the deck byte for byte unless they need mending, and the
#: largest hold only data.
_LARGE, _ONLY_DATA = 200_000, 50_000_000
#: The runs of a study link to one copy of an input that is larger than this.
_SHARED = 1_000_000
_NUMBERS = re.compile(r"[-+.\deEdD ,]*")
_LISTED_FILE = re.compile(
    r"(?m)^ *((?:\.\.?[\\/]|\w:[\\/]|/|[A-Za-z][^\s:!]*[\\/.])[^:!\r\n]*\w)[ \t]*(?=[!\r\n])"
)


class Project(Tree):
    """The files that a run reads. `texts` holds those that Tidewright may edit."""

    def __init__(self, template: Template, deck: str | None = None) -> None:
        super().__init__(template, deck)
        #: The keyword files that the run reads, mended.
        self.texts: dict[str, Keywords] = {}
        self.folders: set[str] = set()
        self._inputs: set[str] = set()
        self._large: dict[str, Keywords] = {}
        for domain in self.domains:
            self._load_nomfich(domain)
            self._follow_hot_starts(domain)
            self._spare_inputs(domain)

    def _load_nomfich(self, domain: Domain) -> None:
        path, text = self.template.path(domain.source), self.template.text(domain.source)
        file = repaired(Keywords.of(str(path), text))
        rooted = "ROOT" in file or "RAIZ" in file
        if not rooted and not all(key in file for key in _NAMED_UNDER_ROOT):
            file = file.extended(f"ROOT : {self.relative(_results(domain))}/\n")
        if "TURB_HDF" not in file:  # the one output for which MOHID makes up no name
            file = file.extended(f"TURB_HDF : {self.relative(_results(domain))}/Turbulence.hdf\n")
        edits = []
        for match in file.entries():
            if _OUTPUT_KEY.fullmatch(match[1]):
                output = self._output_path(domain, match[1], user_text(match[2]))
                edits.append((*match.span(2), os.fsencode(output).decode("latin-1")))
        self.folders |= {domain.folder}
        self.texts[domain.nomfich] = self._mended(file, edits)

    def _follow_hot_starts(self, domain: Domain) -> None:
        nomfich = self.texts[domain.nomfich]
        for key, module in READ_WITH_5.items():
            found = self.resolve(f"{nomfich.value(key)}5") if key in nomfich else None
            name = self.resolve(nomfich.value(module))
            if found and name and _starts_hot(self.read(name)):
                self._inputs.add(found)
                if posixpath.normpath(f"{self.output(domain, key)}5") != found:
                    nomfich = nomfich.set(key, self.relative(found)[:-1])
        self.texts[domain.nomfich] = nomfich

    def _spare_inputs(self, domain: Domain) -> None:
        """Keep a run from saving its state over a large hot-start file, which all runs share."""
        nomfich = self.texts[domain.nomfich]
        for match in nomfich.entries(r"\w+_(?:FIN|END)"):
            path = self.output(domain, match[1])
            names = self._inputs & {posixpath.normpath(path + five) for five in ("", "5")}
            if any(self.template.path(name).stat().st_size > _SHARED for name in names):
                nomfich = nomfich.set(match[1], f"{nomfich.value(match[1])}.new")
        self.texts[domain.nomfich] = nomfich

    def _output_path(self, domain: Domain, key: str, value: str) -> str:
        """Results always go inside the run's folder, and MOHID makes no folders itself."""
        path = value.replace("\\", "/")
        if key in ("ROOT", "RAIZ") or re.search(r"(?i)/run\d+$", path):
            path = path.rstrip("/") + "/"
        folder, _, name = path.rpartition("/")
        inside = posixpath.normpath(posixpath.join(self.workdir, folder))
        if is_absolute(path) or inside.startswith(".."):
            inside = _results(domain)
            path = f"{self.relative(inside)}/{name}"
        self.folders.add(inside)
        return path

    def replace(self, name: str, file: Keywords) -> None:
        """Put an edited file in place, and take in any other files that it now names."""
        outputs = [m for m in file.entries() if _OUTPUT_KEY.fullmatch(m[1])]
        self.texts[name] = self._mended(file, [(*m.span(2), m[2]) for m in outputs])

    def _mended(self, file: Keywords, edits: list[tuple[int, int, str]]) -> Keywords:
        """Spell each path as Linux finds it, and mend the keyword files among them in turn."""
        spans = [m.span(2) for m in file.entries(r"\w\w+") if not FREE_TEXT.fullmatch(m[1])]
        # Some blocks list files one to a line, with no keyword.
        spans += [match.span(1) for match in _LISTED_FILE.finditer(file.text)]
        done = {start for start, _, _ in edits}
        for start, end in spans:
            value = user_text(file.text[start:end])
            if start in done or _NUMBERS.fullmatch(value):
                continue
            if found := self.resolve(value):
                if posixpath.normpath(posixpath.join(self.workdir, value)) != found:
                    edits.append((start, end, os.fsencode(self.relative(found)).decode("latin-1")))
                self._follow(found)
        return file.rewritten(edits).shortened()

    def _follow(self, name: str) -> None:
        if name in self._inputs:
            return
        self._inputs.add(name)
        path = self.template.path(name)
        if (size := path.stat().st_size) >= _ONLY_DATA or (size >= _LARGE and _is_binary(path)):
            return
        text = self.template.text(name)
        file = Keywords.of(str(path), text)
        if "\0" not in file.text and (size < _LARGE or any(file.entries())):
            mended = self._mended(repaired(file), [])
            marked = text[:1] != file.text[:1] and not re.match("\xef\xbb\xbf(!|COMENT)", text)
            as_it_is = size >= _LARGE and mended == file and not marked
            (self._large if as_it_is else self.texts)[name] = mended

    def name_of(self, file: Keywords, key: str) -> str:
        """The template's file that a keyword names."""
        if found := self.resolve(file.value(key)) if key in file else None:
            return found
        if key not in file:
            raise file.error(key, "MOHID needs this entry, even where its file holds nothing.")
        raise file.error(key, self._absent(file.value(key)))

    def listed_in(self, file: Keywords) -> list[str]:
        """The template's files that a file or block lists one to a line."""
        names = []
        for path, place in file.listed_files():
            if not (name := self.resolve(path)):
                raise InputError(f"{place}: {self._absent(path)}")
            names.append(name)
        return names

    def _absent(self, path: str) -> str:
        return f"'{path}' is not in the template {self.template.folder}. Copy it there."

    def read(self, name: str) -> Keywords:
        if known := self.texts.get(name) or self._large.get(name):
            return known
        return Keywords.of(str(self.template.path(name)), self.template.text(name))

    def module_name(self, domain: Domain, key: str) -> str:
        return self.name_of(self.texts[domain.nomfich], key)

    def module(self, domain: Domain, key: str) -> Keywords:
        """The file that a key of the domain's nomfich.dat names."""
        return self.read(self.module_name(domain, key))

    def output(self, domain: Domain, key: str) -> str:
        """Where the run writes that output, within its folder."""
        return posixpath.join(self.workdir, self.texts[domain.nomfich].value(key))

    def series_prefix(self, domain: Domain) -> str:
        """What MOHID puts before the name of each series."""
        nomfich = self.texts[domain.nomfich]
        return self.output(domain, next(k for k in ("ROOT_SRT", "ROOT", "RAIZ") if k in nomfich))

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"_large": {}}

    def files(self) -> dict[str, bytes | TemplateFile]:
        """The mended deck, without the output of old runs."""
        files: dict[str, bytes | TemplateFile] = {
            name: file
            for name, file in self.template.files.items()
            if name in self._inputs or not _OLD_OUTPUT.fullmatch(name)
        }
        lines = [f"{'+' * (d.level + 1)}{self.tree_path(d)}\n" for d in self.domains]
        tree = "Domains\nof this run\n" + "".join(lines)
        files[posixpath.normpath(f"{self.workdir}/{TREE}")] = os.fsencode(tree)
        return files | {name: bytes(text) for name, text in self.texts.items()}


def _starts_hot(module: Keywords) -> bool:
    """Whether any of a module's properties starts from the state of an earlier run."""
    return module.is_ever_on("OLD|CONTINUOUS")


def _results(domain: Domain) -> str:
    return posixpath.normpath(f"{posixpath.dirname(domain.folder) or '.'}/res")


def _is_binary(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(4096)
    return b"\0" in start and not start.startswith((b"\xff\xfe", b"\xfe\xff"))
