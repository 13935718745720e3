"""Somewhere for batches of rows to wait: in memory while they are few, then in a temporary file."""

import marshal
import os
import weakref
from collections.abc import Callable
from tempfile import SpooledTemporaryFile
from typing import Any

from cramjam import lz4

from strikelister.errors import UserError
from strikelister.files.stream import MIB


class Spool:
    def __init__(self) -> None:
        self._file = SpooledTemporaryFile(8 * MIB)  # noqa: SIM115 (it lasts as long as its batches)
        weakref.finalize(self, self._file.close)

    def keep(self, batch: Any) -> Callable[[], Any]:
        """Put built-in values away, and give a function that fetches them."""
        start = self._file.seek(0, os.SEEK_END)
        try:
            size = self._file.write(lz4.compress_block(marshal.dumps(batch)))
            self._file.flush()
        except OSError as error:
            raise UserError(
                f"A large table needs a temporary file, and there is none ({error.strerror}); "
                "set TMPDIR to a folder that has room."
            ) from None

        def fetch() -> Any:
            self._file.seek(start)
            return marshal.loads(lz4.decompress_block(self._file.read(size)))

        return fetch
