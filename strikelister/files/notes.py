"""What the readers have to say about files: what each was taken for, and warnings."""

from collections.abc import Callable, Iterable


def some(names: Iterable[str], most: int = 4) -> str:
    """`a, b and c`, or `a, b, c, d and 9 more`."""
    found = list(dict.fromkeys(names))
    if len(found) > most + 1:
        found[most:] = [f"{len(found) - most:,} more"]
    return " and ".join(filter(None, [", ".join(found[:-1]), *found[-1:]]))


class Notes:
    """One for a whole command. `show` gets each line; `quiet` keeps back all but warnings."""

    def __init__(self, show: Callable[[str], None] = lambda _: None, quiet: bool = False) -> None:
        self.warnings: list[str] = []
        self._show, self._quiet = show, quiet
        self._accounts: dict[tuple[str, str], tuple[list[str], list[str]]] = {}
        self._shown = 0

    def account(self, file: str, kind: str, symbols: Iterable[str] = (), *details: str) -> None:
        """`corn.csv: daily bars of ZCZ26; Close is the settlement`, at the next `flush`.

        Files of the same kind and details share a line.
        """
        layout = kind, "".join(f"; {detail}" for detail in details if detail)
        files, named = self._accounts.setdefault(layout, ([], []))
        files.append(file)
        named.extend(symbols)

    def warn(self, text: str) -> None:
        """Say something once, at the next `flush`."""
        if text not in self.warnings:
            self.warnings.append(text)

    def flush(self) -> None:
        for (kind, details), (files, symbols) in self._accounts.items():
            if not self._quiet:
                named = f" of {some(symbols)}" if symbols else ""
                self._show(f"{some(files)}: {kind}{named}{details}")
        for text in self.warnings[self._shown :]:
            self._show(f"warning: {text}")
        self._accounts.clear()
        self._shown = len(self.warnings)
