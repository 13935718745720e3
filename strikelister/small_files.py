"""Settings, rule files and secrets are read whole, so their size and nesting are limited."""

import re
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

import webencodings

from strikelister.errors import UserError

LARGEST = 256 << 10  # bytes
DEEPEST = 20  # tables and lists, one within another

# tomllib takes memory by the square of a dotted key's length, so look for a long one first.
_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?<![\w\\-])(?:{_PART}){{{DEEPEST}}}")


def read_text(path: Path, kind: str) -> str:
    """`kind` is what an error calls the file: "password" makes "The password file ..."."""
    try:
        with path.open("rb") as file:
            data = file.read(LARGEST + 1)
        if len(data) > LARGEST:
            raise UserError(f"The {kind} file {path} is over {LARGEST >> 10} KiB, the limit.")
        text: str = webencodings.decode(data, "utf-8", "strict")[0]
    except OSError as error:
        raise UserError(f"Cannot read the {kind} file {path}: {error.strerror}.") from None
    except UnicodeError:
        raise UserError(f"The {kind} file {path} is not UTF-8 text: save it as UTF-8.") from None
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path, kind: str) -> dict[str, Any]:
    text = read_text(path, kind)
    try:
        with suppress(RecursionError):
            if not _DEEP_KEY.search(text) and _depth(keys := tomllib.loads(text)) <= DEEPEST:
                return keys
    except ValueError as error:
        raise UserError(f"The {kind} file {path} is not valid TOML: {error}.") from None
    raise UserError(f"The {kind} file {path} nests tables or lists over {DEEPEST} deep, the limit.")


def _depth(value: object) -> int:
    if not isinstance(value, dict | list):
        return 0
    return 1 + max(map(_depth, value.values() if isinstance(value, dict) else value), default=0)
