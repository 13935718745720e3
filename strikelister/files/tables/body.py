"""The rows below a header: which are data, which are broken data, and which are only prose."""

import re
from collections.abc import Iterable, Iterator, Sequence

from strikelister.errors import Reason, UserError, quoted
from strikelister.files.tables.grids import Block, Grid, NumberedRow
from strikelister.files.tables.roles import EXTRAS, PRICE_TABLE, TableKind, assign
from strikelister.files.tables.spool import Spool
from strikelister.files.tables.table import MOST_BAD_ROWS, SAMPLED_CELLS, FileTable

_ASIDE = re.compile(  # a comment (but not Excel's #REF! or ####), or a total
    r"#(?!#*$|N/A|[A-Z/0]+[!?])|(?i:(grand |sub-?)?(totals?|sum|average)\b|end$|eof$)"
)
_DATA = re.compile(  # a number, a date or a symbol, even if cut short or run into the next cell
    r"\d{1,4}[-/. ]\w+[-/. ]\d.*|[-+$(]?\d[-\d.,'/:]*[A-Za-z)]?"
    r"|[A-Z]{1,3}|[A-Za-z0-9]{2,4}[A-Za-z]\d{1,4}([^\w ].*| [CP]-?[\d.]+)?|[A-Z][A-Za-z]{2}[- ]\d\d"
    r"|.+\d.* (?i:comdty)"
)


def filled(blocks: Iterable[Block]) -> Iterator[NumberedRow]:
    """Give the rows that are neither blank nor a line of dashes, trimmed."""
    for lines, rows in blocks:
        for line, cells in zip(lines, rows, strict=True):
            if any(map(str.isalnum, "".join(cells))):
                yield line, list(map(str.strip, cells))


def trimmed(cells: list[str]) -> list[str]:
    return cells[: max(index for index, cell in enumerate(cells, 1) if cell)]


class Body:
    """Fills a table, whose panes share its rows. Prose passes only above or below the data."""

    def __init__(self, panes: list[FileTable], grid: Grid, kind: TableKind, spool: Spool) -> None:
        self._table, self._grid, self._kind, self._spool = panes[0], grid, kind, spool
        roles = [pair for pane in panes for pair in pane.roles.items()]
        self._may_repeat = any(role in kind.repeats_with for role, _ in roles)
        optional = EXTRAS | ({"strike"} if kind is PRICE_TABLE else set())
        self._used = sorted({i for role, at in roles if role not in optional for i in at})
        self._width = len(self._table.header)
        self._least = self._width if grid.aligned else max(self._used) + 1
        self._prose: list[tuple[int, str]] = []
        self._begun = False

    def fill(self) -> None:
        for lines, rows in self._grid.blocks:
            self._table.pulse()
            if rows and lines[0] > self._table.header_line and (columns := self._all_data(rows)):
                self._data_begins()
            else:
                kept = dict(self._data(filled([(lines, rows)])))
                lines, columns = list(kept), list(zip(*kept.values(), strict=True))
            if lines:
                self._keep(lines, columns)

    def _all_data(self, rows: list[list[str]]) -> list[tuple[str, ...]] | None:
        """Give the columns of a block that `_data` would pass whole, with no step for each row."""
        if len(set(map(len, rows))) > 1 or len(rows[0]) < self._width:
            return None
        columns = list(zip(*rows, strict=True))
        if any(map(any, columns[self._width :])):
            return None
        firsts = set(map(str.strip, columns[0]))
        if "" in firsts or any(map(_ASIDE.match, firsts)):
            return None
        others = (set(map(str.strip, columns[index])) for index in self._used)
        if all(map(_DATA.fullmatch, firsts)) or (
            not any(first.endswith(":") for first in firsts)
            and any(all(map(_DATA.fullmatch, cells)) for cells in others)
        ):
            return columns[: self._width]
        return None

    def _data(self, rows: Iterable[NumberedRow]) -> Iterator[NumberedRow]:
        table, width, least = self._table, self._width, self._least
        for line, cells in rows:
            first = next(filter(None, cells))
            if line <= self._table.header_line or _ASIDE.match(first):
                continue
            if self._grid.sheet:
                cells += [""] * (width - len(cells))
            picked = [cells[index] for index in self._used if index < len(cells)]
            short = len(cells) < least
            caption = first.endswith(":") or (" " in first and first in picked and short)
            if _DATA.fullmatch(first) or (not caption and any(map(_DATA.fullmatch, picked))):
                self._data_begins()
                if short or any(cells[width:]):
                    problem = f"the header has {width} cells and this row has {len(cells)}"
                    table.refuse(line, Reason.MALFORMED, problem)
                else:
                    self._begun = True
                    yield line, cells[:width] + [""] * (width - len(cells))
            elif self._is_header_again(line, cells):
                self._prose.clear()  # Files were joined end to end, each with its title and footer.
            elif len(cells) >= width > 2 and all(picked) and not caption:
                problem = f"{quoted(first)} starts a row with no date or number"
                table.refuse(line, Reason.MALFORMED, problem)
            elif len(self._prose) <= MOST_BAD_ROWS:
                self._prose.append((line, f"{quoted(first)} is not a row of this table"))

    def _data_begins(self) -> None:
        for line, problem in self._prose if self._begun else []:
            self._table.refuse(line, Reason.MALFORMED, problem)
        self._prose.clear()

    def _is_header_again(self, line: int, cells: list[str]) -> bool:
        again, first = (assign(self._kind, row, {}) for row in (cells, self._table.header))
        same = trimmed(cells) == self._table.header
        if not same and not self._kind.is_header(set(again)):
            return False
        if again != first or not self._may_repeat:
            raise UserError(
                f"{self._table.name} line {line}: a second table starts here; "
                "put each table in a file of its own."
            )
        return True

    def _keep(self, lines: Sequence[int], columns: list[tuple[str, ...]]) -> None:
        self._begun = True
        joined = []
        for column, sample in zip(columns, self._table.samples, strict=True):
            cells = list(map(str.strip, column))
            joined.append("\n".join(cells))
            if (room := SAMPLED_CELLS - len(sample)) > 0:
                new = [cell for cell in dict.fromkeys(cells) if cell and cell not in sample]
                sample.update(dict.fromkeys(cell[:200] for cell in new[:room]))
        self._table.batches.append(self._spool.keep((list(lines), joined)))
