"""Find the table in a grid: its header, what each column means, and which rows are data."""

import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice

from strikelister.errors import UserError, quoted
from strikelister.formats.tables.grids import Grid, Row, read_grids
from strikelister.formats.tables.stream import Stream, printable

_TITLE_ROWS = 60
_PULSE_ROWS = 16_384
_ASIDE = re.compile(  # a comment (but not Excel's #REF! or ####), or a total
    r"#(?!#*$|N/A|[A-Z/0]+[!?])|(?i:(grand |sub-?)?(totals?|sum|average)\b|end$|eof$)"
)
_DATA = re.compile(  # a number, a date or a symbol, even if cut short or run into the next cell
    r"[-+$(]?\d[-\d.,'/:]*[A-Za-z)]?|\d{1,4}[-/. ]\w+[-/. ]\d.*"
    r"|[A-Z]{1,3}|[A-Za-z0-9]{2,4}[A-Za-z]\d{1,4}([^\w ].*)?|[A-Z][A-Za-z]{2}[- ]\d\d"
)
_TRIMMINGS = re.compile(r"\([^()]*\)|\[[^][]*\]|[ _](in )?(us[dx]|cents|dollars)\b.*|[\W_]")


@dataclass(frozen=True)
class Kind:
    """A kind of table."""

    synonyms: Mapping[str, str]  # role -> its headers, best first, without case or spacing
    is_header: Callable[[set[str]], bool]  # are these roles enough?
    repeats_with: set[str]  # with any of these roles, the same header may come again
    example: str

    def columns(self, cells: list[str]) -> dict[str, list[int]]:
        """For each role, the columns that have its best header."""
        keys = [_TRIMMINGS.sub("", cell[:200].lower()) for cell in cells]
        found = {}
        for role, names in self.synonyms.items():
            if best := next((name for name in names.split() if name in keys), None):
                found[role] = [index for index, key in enumerate(keys) if key == best]
        return found


@dataclass
class Table:
    name: str
    labels: list[str]  # the sheet's and the file's name, either of which may be a symbol
    roles: list[str]
    titles: list[tuple[int, str]]
    rows: list[tuple[int, tuple[str, ...]]] = field(default_factory=list)  # one cell a role
    broken: list[tuple[int, str]] = field(default_factory=list)  # line, what is wrong

    def values(self, *roles: str) -> dict[str, int]:
        """Each distinct cell in these columns, with a line on which it stands."""
        found: dict[str, int] = {}
        for index in [self.roles.index(role) for role in roles if role in self.roles]:
            for line, cells in self.rows:
                found.setdefault(cells[index], line)
        return found

    def records(self) -> Iterable[tuple[int, dict[str, str]]]:
        return ((line, dict(zip(self.roles, cells, strict=True))) for line, cells in self.rows)


def read_tables(
    stream: Stream, kind: Kind, pulse: Callable[[], None] = lambda: None
) -> list[Table]:
    """The table in a text file, or that of each sheet which has one. Calls `pulse` now and then."""
    grids = read_grids(stream)
    tables = []
    for grid in grids:
        name = stream.name + (f"[{printable(grid.sheet)}]" if grid.sheet and grids[1:] else "")
        labels = [grid.sheet, stream.path.name if stream.path else ""]
        if table := _find(_filled(grid, pulse), grid.aligned, kind, name, labels):
            tables.append(table)
            if not grid.sheet:
                break
    if not tables:
        raise UserError(f"{stream.name} has no header row that names its columns, {kind.example}.")
    if not any(table.rows or table.broken for table in tables):
        raise UserError(f"{stream.name} has a header but no rows.")
    return [table for table in tables if table.rows or table.broken]


def _filled(grid: Grid, pulse: Callable[[], None]) -> Iterator[Row]:
    """The rows that are neither blank nor a line of dashes, trimmed."""
    for line, cells in grid.rows:
        if line % _PULSE_ROWS == 1:
            pulse()
        if any(map(str.isalnum, "".join(cells))):
            yield line, list(map(str.strip, cells))


def _find(
    rows: Iterator[Row], aligned: bool, kind: Kind, name: str, labels: list[str]
) -> Table | None:
    titles: list[tuple[int, str]] = []
    for line, cells in islice(rows, _TITLE_ROWS):
        columns = kind.columns(cells)
        if kind.is_header(set(columns)):
            for first, *others in columns.values():
                if others:
                    raise UserError(
                        f"{name} line {line}: more than one column is called "
                        f"{quoted(cells[first])}; keep one of them."
                    )
            table = Table(name, labels, list(columns), titles)
            _fill(table, rows, cells, kind, aligned)
            return table
        titles.append((line, " ".join(cells)))
    return None


def _fill(table: Table, rows: Iterable[Row], header: list[str], kind: Kind, aligned: bool) -> None:
    """Sort rows into data, broken data and the rest. Prose passes only above or below the data."""
    columns = kind.columns(header)
    used = [index for [index] in columns.values()]
    width = max(index for index, cell in enumerate(header, 1) if cell)
    least = width if aligned else max(used) + 1
    prose: list[tuple[int, str]] = []
    for line, cells in rows:
        first = next(filter(None, cells))
        picked = [cells[index] for index in used if index < len(cells)]
        if _ASIDE.match(first):
            continue
        caption = first.endswith(":") or (" " in first and first in picked and len(cells) < least)
        if _DATA.fullmatch(first) or (not caption and any(map(_DATA.fullmatch, picked))):
            table.broken += prose if table.rows else []
            prose.clear()
            if len(cells) >= least and not any(cells[width:]):
                table.rows.append((line, tuple(map(sys.intern, picked))))
            else:
                problem = f"the header has {width} cells and this row has {len(cells)}"
                table.broken.append((line, problem))
        elif kind.is_header(set(again := kind.columns(cells))):
            if again != columns or not columns.keys() & kind.repeats_with:
                raise UserError(
                    f"{table.name} line {line}: a second table starts here; "
                    "put each table in a file of its own."
                )
            prose.clear()  # files joined end to end, each with its title and footer
        elif len(cells) >= width > 2 and all(picked) and not caption:
            table.broken.append((line, f"{quoted(first)} starts a row with no date or number"))
        else:
            prose.append((line, f"{quoted(first)} is not a row of this table"))
