"""A user's deck, which is read and never written to."""

import os
import posixpath
import re
import shutil
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from fnmatch import fnmatch
from functools import cached_property
from pathlib import Path

from tidewright.inputs import size_limits
from tidewright.inputs.errors import InputError, listing, suggest
from tidewright.inputs.files import read_bytes
from tidewright.inputs.paths import leads_out, split_sheet
from tidewright.solvers.digests import file_digest
from tidewright.solvers.unsupported import refuse_unsupported

# These are input only if the deck names them, so adding a note or a picture costs no runs.
_PICTURES = (".png", ".jpg", ".pdf")
_NEVER_READ = (".md", ".pyc", "thumbs.db", "desktop.ini", "screen.log")
_NOT_INPUT = (*_PICTURES, *_NEVER_READ, ".bak", "~")


@dataclass
class TemplateFile:
    """A file that goes into a deck unchanged."""

    path: Path

    @cached_property
    def digest(self) -> str:
        try:
            return file_digest(self.path)
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read: {error.strerror}.") from None


class Template:
    """The files of a folder by their relative names, with those of an overlay laid on top."""

    def __init__(self, folder: Path, overlay: Path | None = None) -> None:
        self.folder = folder
        self.files: dict[str, TemplateFile] = {}
        #: The bytes that an adapter's decks hold in place of a file's own. `text` returns these.
        self.mended: dict[str, bytes] = {}
        self._by_folded: dict[str, str] = {}
        self._roots = [root for root in (folder, overlay) if root]
        for root in self._roots:
            for name, path in _walk(root).items():
                name = name if root == folder else self._listed(name) or name
                self.files[name] = TemplateFile(path)
                self._by_folded[_fold(name)] = name

    def find(self, name: str) -> str | None:
        """The file that Windows would open for this name: any letter case, either slash.

        A hidden file, a backup or a picture joins `files` once it has been asked for here. So
        look up all that the deck names before copying `files`.
        """
        name = posixpath.normpath(name.replace("\\", "/"))
        if (found := self._listed(name)) or leads_out(name):
            return found
        for root in reversed(self._roots):
            if path := _look_up(root, name):
                found = path.relative_to(root).as_posix()
                # A new dict, since the caller may be looping over the old one.
                self.files = self.files | {found: TemplateFile(path)}
                self._by_folded[_fold(found)] = found
                return found
        return None

    def take_mentioned(self, text: str) -> list[str]:
        """Add the hidden files and backups that a script or deck of unknown form names.

        Pictures are given back and not added: a script that names one most likely draws it.
        """
        code = re.sub(r"(?m)^\s*[#!].*", "", text)
        words = re.findall(r"[\w.~/\\+-]+", code) + re.findall(r"[\"']([^\"'\n]+)[\"']", code)
        pictures = []
        for word in dict.fromkeys(words):
            name = posixpath.normpath(word.replace("\\", "/"))
            if name.lower().endswith(_PICTURES):
                there = not leads_out(name) and any(_look_up(root, name) for root in self._roots)
                if there and not self._listed(name):
                    pictures.append(name)
            elif not name.lower().endswith(_NEVER_READ):
                self.find(name)
        return pictures

    def _listed(self, name: str) -> str | None:
        return name if name in self.files else self._by_folded.get(_fold(name))

    def require(self, name: str, named_by: str) -> str:
        """As `find`, for a file that must be there. `named_by` says where its name stands."""
        if found := self.find(name):
            return found
        if leads_out(name):
            mend = "Copy it into that folder and name it by a relative path."
        else:
            mend = suggest(name, self.files)
        raise InputError(f"{named_by}: '{name}' is not in the template {self.folder}. {mend}")

    def choose(self, name: str | None, pattern: str) -> str:
        """The file that `model.deck` names or, failing that, the only one of its kind."""
        if name:
            refuse_unsupported(self.path(name := self.require(name, "model.deck")))
            return name
        found = [name for name in self.files if fnmatch(name.lower(), pattern)]
        if not found:
            refuse_unsupported(self.folder)
            raise InputError(
                f"{self.folder}: there is no {pattern} file. Check model.solver and model.template."
            )
        if len(found) > 1:
            raise InputError(f"{self.folder}: name one of {listing(found)} as model.deck.")
        refuse_unsupported(self.path(found[0]))
        return found[0]

    def path(self, name: str) -> Path:
        return self.files[name].path

    def table(self, name: str, named_by: str) -> Path:
        """The path of a table, whose name may end in `#sheet`."""
        file, sheet = split_sheet(name)
        path = self.path(self.require(file, named_by))
        return path.with_name(f"{path.name}#{sheet}") if sheet else path

    def text(self, name: str) -> str:
        """One character per byte, so that encoding it as Latin-1 gives back every byte."""
        data = self.mended[name] if name in self.mended else read_bytes(self.path(name))
        return data.decode("latin-1")


def _fold(name: str) -> str:
    return unicodedata.normalize("NFC", name).casefold()


def _look_up(root: Path, name: str) -> Path | None:
    """Find a hidden file, a backup or a picture, which `_walk` passes over."""
    parts = name.split("/")
    if not (any(part.startswith(".") for part in parts) or _is_passed_over(parts[-1])):
        return None
    path = root
    for part in parts:
        there = sorted(path.iterdir()) if path.is_dir() else []
        alike = [each for each in there if _fold(each.name) == _fold(part)]
        if not alike:
            return None
        path = path / part if path / part in alike else alike[0]
    return path if path.is_file() else None


def _is_passed_over(name: str) -> bool:
    # Excel keeps a ~$ file beside a workbook for as long as that is open.
    return name.startswith((".", "~$")) or name.lower().endswith(_NOT_INPUT)


def _walk(root: Path) -> dict[str, Path]:
    if not root.is_dir():
        raise InputError(f"{root}: no such folder. A template is the folder that holds a deck.")
    files: dict[str, Path] = {}
    for folder, folders, names in os.walk(root, followlinks=True):
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for link in (path for name in folders if (path := Path(folder, name)).is_symlink()):
            passed = (root / part for part in link.relative_to(root).parents)
            if any(place.resolve().is_relative_to(link.resolve()) for place in passed):
                raise InputError(f"{link} leads back to a folder that holds it. Remove the link.")
        mend = "Give the deck a folder of its own."
        size_limits.check_limit(
            root, len(files) + len(names), size_limits.TEMPLATE_FILES, "files", mend
        )
        for name in sorted(names):
            if not _is_passed_over(name):
                path = Path(folder, name)
                files[path.relative_to(root).as_posix()] = path
    return files


def write_files(files: Mapping[str, bytes | TemplateFile], folder: Path) -> None:
    """Write a deck into a folder, for a run that is not kept in the store."""
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        if isinstance(content, bytes):
            (folder / name).write_bytes(content)
        else:
            shutil.copyfile(content.path, folder / name)
