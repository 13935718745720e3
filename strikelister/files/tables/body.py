"""The rows below a header: which are data, which are broken data, and which are only prose."""

import re
from collections.abc import Iterable

from strikelister.errors import Reason, UserError, quoted
from strikelister.files.tables.grids import Grid, NumberedRow, NumberedRows
from strikelister.files.tables.roles import EXTRAS, PRICE_TABLE, assign
from strikelister.files.tables.table import MOST_BAD_ROWS, FileTable

_ASIDE = re.compile(  # a comment (but not Excel's #REF! or ####), or a total
    r"#(?!#*$|N/A|[A-Z/0]+[!?])|(?i:(grand |sub-?)?(totals?|sum|average)\b|end$|eof$)"
)
_DATA = re.compile(  # a number, a date or a symbol, even if cut short or run into the next cell
    r"\d{1,4}[-/. ]\w+[-/. ]\d.*|[-+$(]?\d[-\d.,'/:]*[A-Za-z)]?"
    r"|[A-Z]{1,3}|[A-Za-z0-9]{2,4}[A-Za-z]\d{1,4}([^\w ].*| [CP]-?[\d.]+)?|[A-Z][A-Za-z]{2}[- ]\d\d"
    r"|.+\d.* (?i:comdty)"
)


def filled(rows: Iterable[NumberedRow]) -> NumberedRows:
    """Give the rows that are neither blank nor a line of dashes, with their cells stripped."""
    for line, cells in rows:
        if any(map(str.isalnum, "".join(cells))):
            yield line, list(map(str.strip, cells))


def trimmed(cells: list[str]) -> list[str]:
    return cells[: max(index for index, cell in enumerate(cells, 1) if cell)]


def data_rows(table: FileTable, panes: list[FileTable], grid: Grid) -> NumberedRows:
    """Give the rows of data, and refuse broken ones. Prose passes only above or below the data."""
    width = len(table.header)
    optional = EXTRAS | {"strike"} if table.kind is PRICE_TABLE else EXTRAS
    used = {i for pane in panes for role in pane.roles.keys() - optional for i in pane.roles[role]}
    least = width if grid.aligned else max(used) + 1
    prose: dict[int, str] = {}
    has_begun = False
    for line, cells in filled(grid.rows):
        first = cells[0] or next(filter(None, cells))
        if line <= table.header_line or _ASIDE.match(first):
            continue
        if (size := len(cells)) < width:
            cells += [""] * (width - size)
            size = width if grid.sheet else size  # A sheet leaves out a row's last empty cells.
        if _DATA.fullmatch(first) or any(map(_DATA.fullmatch, _values(cells, used, size < least))):
            while prose:
                number, text = prose.popitem()
                table.refuse(number, Reason.MALFORMED, f"{text} is not a row of this table")
            if size < least or (size > width and any(cells[width:])):
                problem = f"the header has {width} cells and this row has {size}"
                table.refuse(line, Reason.MALFORMED, problem)
            else:
                has_begun = True
                yield line, cells[:width]
        elif _is_header_again(table, line, cells):
            prose.clear()  # Files were joined end to end, each with its title and footer.
        elif size >= width > 2 and all(_values(cells, used, is_short=False) or [""]):
            problem = f"{quoted(first)} starts a row with no date or number"
            table.refuse(line, Reason.MALFORMED, problem)
        elif has_begun and len(prose) <= MOST_BAD_ROWS:
            prose[line] = quoted(first)


def _values(cells: list[str], used: set[int], is_short: bool) -> list[str]:
    """Give the cells of the columns that are read. A caption, such as `Rows:,2`, has none."""
    first, values = next(filter(None, cells)), [cells[index] for index in used]
    return [] if first.endswith(":") or (is_short and " " in first and first in values) else values


def _is_header_again(table: FileTable, line: int, cells: list[str]) -> bool:
    kind = table.kind
    again, first = assign(kind, cells, {}), assign(kind, table.header, {})
    if trimmed(cells) != table.header and not kind.is_header(set(again)):
        return False
    if again != first or not table.present(*kind.repeats_with):
        raise UserError(
            f"{table.name} line {line}: a second table starts here; "
            "put each table in a file of its own."
        )
    return True
