"""Pydantic's readers and writers of our types, each built when it is first needed.

Building one takes up to 40 ms, and most commands use only one or two.
"""

from functools import cache
from typing import Any

from pydantic import TypeAdapter


@cache
def adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)
