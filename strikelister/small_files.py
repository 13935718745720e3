"""Settings, rule files and secrets are read whole, so their size and nesting are limited."""

import re
import tomllib
from pathlib import Path
from typing import Any

import webencodings

from strikelister.errors import UserError

LARGEST = 256 << 10  # bytes
DEEPEST = 20  # tables and lists, one within another

# tomllib takes memory by the square of a dotted key's length, so look for a long one first.
_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?<![\w\\-])(?:{_PART}){{{DEEPEST}}}")


def read_text(path: Path) -> str:
    """Raises OSError and UnicodeDecodeError for the caller to word."""
    with path.open("rb") as file:
        data = file.read(LARGEST + 1)
    if len(data) > LARGEST:
        raise UserError(f"{path} is over {LARGEST >> 10} KiB, which is the limit for such a file.")
    return webencodings.decode(data, "utf-8", "strict")[0].replace("\r\n", "\n").replace("\r", "\n")


def read_toml(path: Path) -> dict[str, Any]:
    """Raises OSError and ValueError for the caller to word."""
    text = read_text(path)
    try:
        if not _DEEP_KEY.search(text) and _depth(keys := tomllib.loads(text)) <= DEEPEST:
            return keys
    except RecursionError:
        pass
    raise UserError(f"{path} nests tables or lists over {DEEPEST} deep, which is the limit.")


def _depth(value: object) -> int:
    if not isinstance(value, dict | list):
        return 0
    return 1 + max(map(_depth, value.values() if isinstance(value, dict) else value), default=0)
