"""Find a rule set's TOML files, and lay them over those of the set that it is based on."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from strikelister.errors import UserError, problem, quoted
from strikelister.rules.values import Table, Text
from strikelister.small_files import read_toml

M = TypeVar("M", bound=BaseModel)

DEFAULT = "as-written"
CALENDAR = "calendar.toml"
_MANIFEST = "ruleset.toml"

_PACKAGE = Path(__file__).resolve().parents[1]
_CONFIG = _PACKAGE / "config" if (_PACKAGE / "config").is_dir() else _PACKAGE.parent / "config"


class Manifest(Table):
    based_on: Text


@dataclass(frozen=True)
class Document:
    """A rule file's keys, over those of any file that it overlays."""

    path: Path
    keys: dict[str, Any]

    def read(self, model: type[M], within: str = "") -> M:
        try:
            return model.model_validate(self.keys)
        except ValidationError as error:
            raise self.error(within + problem(error)) from None

    def error(self, text: str) -> UserError:
        return UserError(f"{self.path}: {text}.")

    def under(self, above: "Document") -> "Document":
        return Document(above.path, _merged(self.keys, above.keys))


def built_in() -> dict[str, Path]:
    folders = {path.parent.name: path.parent for path in sorted(_CONFIG.glob(f"*/{_MANIFEST}"))}
    return {DEFAULT: _CONFIG} | folders


def read_documents(name: str | Path) -> dict[str, Document]:
    """By file name. A set with no calendar of its own has the built-in one."""
    documents: dict[str, Document] = {}
    for folder in reversed(_folders(name)):
        for key, path in _files(folder).items():
            below, own = documents.get(key), _parse(path)
            documents[key] = below.under(own) if below else own
    documents.pop(_MANIFEST, None)
    if CALENDAR not in documents:
        documents[CALENDAR] = _parse(_CONFIG / CALENDAR)
    return documents


def passed_over(name: str | Path) -> list[Path]:
    """The files in a set's folders that are not read, such as `calendar.toml.txt`."""
    paths = (path for folder in _folders(name) for path in sorted(folder.glob("*")))
    seen = (path for path in paths if not path.name.startswith(".") or path.suffix == ".toml")
    return [path for path in seen if not (path.is_dir() or _is_read(path))]


def _files(folder: Path) -> dict[str, Path]:
    """Those that are read, by their names in lower case."""
    files: dict[str, Path] = {}
    for path in sorted(filter(_is_read, folder.glob("*"))):
        if (first := files.setdefault(path.name.lower(), path)) != path:
            raise UserError(
                f"{folder}: {first.name} and {path.name} differ only in case, "
                "so they stand for one file; keep one of them."
            )
    return files


def _is_read(path: Path) -> bool:
    return path.suffix.lower() == ".toml" and not path.name.startswith(".")


def _folders(name: str | Path) -> list[Path]:
    """A set's own folder, then that of each set below it."""
    folders: list[Path] = []
    while True:
        folder = built_in().get(str(name), (folders[-1] if folders else Path()) / name)
        asked = f"{folders[-1] / _MANIFEST}: based_on: " if folders else ""
        if not folder.is_dir():
            raise UserError(
                f"{asked}{quoted(str(name), 200)} is not a rule set: "
                f"give {', '.join(built_in())} or a directory of rule files."
            )
        if any(map(folder.samefile, folders)):
            raise UserError(f"{asked}the set is based on itself.")
        folders.append(folder)
        if not (manifest := _files(folder).get(_MANIFEST)):
            return folders
        name = _parse(manifest).read(Manifest).based_on


def _parse(path: Path) -> Document:
    return Document(path, read_toml(path, "rule"))


def _merged(below: dict[str, Any], above: dict[str, Any]) -> dict[str, Any]:
    """Tables merge key by key, and `false` removes one. Any other value replaces the one below."""
    result = dict(below)
    for key, value in above.items():
        if not isinstance(below.get(key), dict):
            result[key] = value
        elif value is False:
            del result[key]
        else:
            result[key] = _merged(below[key], value) if isinstance(value, dict) else value
    return result
