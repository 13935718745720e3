"""The table in a file: its header, its columns' roles, its rows, and ways to ask about them."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache, cached_property, lru_cache, partial
from itertools import chain, islice
from typing import Any, TypeAlias

from strikelister.errors import Reason, Refusal, UserError, quoted
from strikelister.files.options import Flag, Input
from strikelister.files.stream import MIB, printable
from strikelister.files.tables import dates, grids, numbers, roles
from strikelister.files.tables.roles import EXTRAS, PRICES, TableKind

Which: TypeAlias = str | int  # a role, or one column by its index

MOST_COLUMNS = 2000
MOST_BAD_ROWS = 100_000
_TITLE_ROWS = 120
_SAMPLED_ROWS = 2000
_SAMPLED_VALUES = 64
_ASIDE = re.compile(  # a comment (but not #1, or Excel's #REF! or ####), a total, or a caption
    r"#(?!#*$|\d+$|N/A|[A-Z/0]+[!?])"
    r"|(?i:(grand |sub-?)?(totals?|sum|average)\b|end$|eof$|[a-z ]+:$)"
)
_DATA = re.compile(  # a number, a date or a symbol, even if cut short or run into the next cell
    r"\d{1,4}[-/. ]\w+[-/. ]\d.*|[-+$(−]?\d[-\d.,'/:]*[A-Za-z)]?|[A-Z][A-Za-z]{2}[- ]\d\d"
    r"|[A-Z]{1,3}|[./]*\w{2,4}[A-Za-z]\d{1,4}([^\w ].*| .*\d)?|.+\d.* (?i:comdty)"
)


def is_blank(cells: Iterable[str]) -> bool:
    """Is it empty, or only dashes?"""
    return not any(map(str.isalnum, "".join(cells)))


def joined(cells: Sequence[str] | Mapping[int, str], columns: list[int]) -> str:
    return " ".join([cells[index].strip() for index in columns]).strip()


def most(things: Iterable[Any], holds: Callable[[Any], object] = bool) -> bool:
    """Most rows decide what a table is, so that one odd row changes no other."""
    return sum(1 if holds(thing) else -1 for thing in things) > 0


def find_tables(file: Input, kinds: Sequence[TableKind]) -> list["Table"]:
    """The table in a text, or that of each sheet which has one. The last kind is the usual one."""
    file.keeps = True
    tables, passed = [], []
    for page in grids.starts(file):
        titles: dict[int, str] = {}
        for (line, cells), grid in islice(page, _TITLE_ROWS):
            if is_blank(cells):
                continue
            tried = [Table(file, grid, kind, titles, (line, cells)) for kind in kinds]
            if table := next((table for table in tried if table.has_header), None):
                file.options.heeded.update(table.flags)
                tables.append(table)
                break
            titles[line] = " ".join(" ".join(cells).split())
            if grid.separator != " ":
                passed.append(tried[-1].header)
        if tables and not grids.is_workbook(file):
            break
    if tables:
        return tables
    usual = kinds[-1]
    if usual is roles.OF_PRICES and any("strike" in roles.OF_A_CHAIN.assign(it) for it in passed):
        raise is_a_chain(file.name)
    nearest = max(passed, key=lambda row: (len(usual.assign(row)), len(row)), default=[])
    raise UserError(
        f"{file.name} has no header row that names {usual.needs}. The nearest is "
        f"{quoted(','.join(nearest), 120)}; pass --column NAME=ROLE for each column that it does "
        "not name plainly, where NAME may be a position such as 1."
    )


def is_a_chain(name: str) -> UserError:
    return UserError(
        f"{name} is an option chain, not futures prices; give it to `strikelister audit` or "
        "`reconcile`, or to `tomorrow` or `send` as --chain."
    )


class Table:
    """The rows below one that is tried as their header. `titles` are those above it, by line."""

    def __init__(
        self, file: Input, grid: grids.Grid, kind: TableKind, titles: dict[int, str], row: grids.Row
    ) -> None:
        self.file, self.grid, self.kind, self.titles = file, grid, kind, titles
        self.name, self.rules = grid.name, file.rules
        self.refusals: dict[int, Refusal] = {}  # by line
        line, cells = row
        self.header, self.first_line = [cell.strip() for cell in cells], line + 1
        self.breadth = len(cells)  # It counts the empty cells at the end, and the header does not.
        while not self.header[-1]:
            self.header.pop()
        if len(self.header) > MOST_COLUMNS:
            raise UserError(f"{self.name} has over {MOST_COLUMNS:,} columns, which is the limit.")
        given, self.flags = self._flagged()
        self.told = set(given)  # the columns that a flag has explained
        if any(re.match(r"[-+$(]?\d", self.header[index]) for index in given):
            # This is a row of data. There is no header, and the flags say all that there is.
            self.header, self.first_line = [""] * len(cells), line
            self.told = set(range(len(cells)))
        self.roles = kind.assign(self.header, given)
        self.has_header = kind.is_header(set(self.roles)) and (
            bool(given) or not self._is_caption()
        )

    def _is_caption(self) -> bool:
        """`Symbol,OZCH27` and `Trade date 2027-01-04` only look like names of columns."""
        if len(self.header) == 2:
            return bool(re.search(r"\d", self.header[1]))
        return self.grid.separator == " " and bool(dates.dates_in(" ".join(self.header)))

    def _flagged(self) -> tuple[dict[int, str], list[Flag]]:
        """The role of each column that a --column names, and the flags that did so."""
        given, flags = dict[int, str](), []
        names = [name.casefold().split() for name in self.header]
        for flag in [flag for flag in self.file.options.flags if flag.name == "column"]:
            name, word = roles.parse_column(flag.value)
            for file in self.file.names:
                name = name.removeprefix(f"{file}:")
            columns = [at for at, other in enumerate(names) if other == name.casefold().split()]
            if not columns and sum(map(bool, names)) > 1:  # A lone cell is a title.
                columns = [at for at in range(len(names)) if str(at + 1) == name]
            if columns and (role := self.kind.role(word)):
                given |= dict.fromkeys(columns, role)
                flags.append(flag)
        return given, flags

    def rows(self) -> grids.Rows:
        """The rows of data. A broken one is refused, and prose passes only above or below them."""
        width, is_aside = len(self.header), _ASIDE.match
        optional = EXTRAS | {"strike"} if self.present(*PRICES) else EXTRAS
        used = self.columns(*(role for role in self.roles if role not in optional))
        least = width if self.grid.separator == " " else max(used) + 1
        number = [*used, *self.columns("strike", *PRICES)][-1]
        prose: list[tuple[int, str]] = []
        has_begun = False
        for line, cells in self.grid.rows(self.first_line):
            is_usual = len(cells) == width and cells[0] and cells[number][-1:].isdigit()
            is_usual = is_usual and (cells[0][0].isdigit() or not is_aside(cells[0]))
            if is_usual and has_begun and not prose:
                yield line, cells
                continue
            cells = [cell.strip() for cell in cells]
            if is_blank(cells) or is_aside(first := next(filter(None, cells))):
                continue
            size = max(len(cells), width if self.grid.sheet else 0)  # A sheet's rows are ragged.
            cells += [""] * (width - len(cells))
            values = [cells[index] for index in used] if size >= least else []
            if any(map(_DATA.fullmatch, [first, *values])):
                for at, text in prose:
                    self.refuse(at, Reason.MALFORMED, f"{quoted(text)} is not a row of this table")
                prose, has_begun = [], True
                if size >= least and not any(cells[width:]):
                    yield line, cells
                else:
                    why = f"the header has {width} cells and this row has {size}"
                    self.refuse(line, Reason.MALFORMED, why)
            elif self._is_header_again(line, cells):
                prose = []  # Files were joined end to end, each with its title and footer.
            elif has_begun and values and all(values):
                self.refuse(line, Reason.MALFORMED, f"{quoted(first)} starts a row with no number")
            elif has_begun and len(prose) <= MOST_BAD_ROWS:
                prose.append((line, first[:100]))

    def _is_header_again(self, line: int, cells: list[str]) -> bool:
        again = self.kind.assign(cells)
        if cells[: len(self.header)] != self.header and not self.kind.is_header(set(again)):
            return False
        # Under a title of its own, the same header may be of another day or series.
        tells_apart = roles.WHEN if self.present(*PRICES) else ["symbol"]
        if again != self.kind.assign(self.header) or not self.present(*tells_apart, "rtype"):
            raise self.stop(line, "a second table starts here; put each in a file of its own")
        return True

    @cached_property
    def sample(self) -> list[list[str]]:
        """The first rows, which decide what the table means."""
        sample, size = [], 0
        for _, cells in islice(self.rows(), _SAMPLED_ROWS):
            sample.append([cell.strip() for cell in cells])
            if (size := size + len(",".join(cells))) > MIB:
                break
        if not (sample or self.refusals):
            raise UserError(f"{self.name} has a header but no rows.")
        return sample

    @cached_property
    def _values(self) -> list[list[str]]:
        columns = ({cells[at]: None for cells in self.sample} for at in range(len(self.header)))
        return [list(islice(filter(None, cells), _SAMPLED_VALUES)) for cells in columns]

    def values(self, *wanted: Which) -> list[str]:
        """The first few different cells of these columns."""
        return [cell for index in self.columns(*wanted) for cell in self._values[index]]

    def mostly(self, which: Which, fits: Callable[[str], object]) -> bool:
        """Do over half of a column's first values fit? Those with no letter or digit abstain."""
        return most([cell for cell in self.values(which) if not is_blank(cell)], fits)

    def present(self, *roles: str) -> list[str]:
        return [role for role in roles if role in self.roles]

    def columns(self, *wanted: Which) -> list[int]:
        found = ([each] if isinstance(each, int) else self.roles.get(each, []) for each in wanted)
        return list(chain.from_iterable(found))

    def is_told(self, role: str) -> bool:
        return self.roles[role][0] in self.told

    def decide(
        self,
        flag: str,
        roles: Sequence[str],
        ways: Callable[[str], set[str]],
        titles: Sequence[str] = (),
    ) -> str:
        """How to read a cell such as 9/4/2026: as the flag says, or else as the other cells do.

        `ways` gives those values of the flag that a cell allows, if they would differ.
        """
        given, columns = self.file.heed(flag), self.columns(*roles)
        proofs, doubt = dict[str, str](), ""
        rest = ([cells[index] for index in columns] for _, cells in self.rows())
        for cells in chain([[*titles, *self.values(*roles)]], rest):
            for cell in cells:
                if len(found := ways(cell)) == 1:
                    proofs[found.pop()] = cell
                elif found:
                    doubt = doubt or cell
            if proofs or given:
                break
        if given and proofs and given not in proofs:
            raise UserError(f"{self.cite(min(proofs.values()))} does not fit {Flag(flag, given)}.")
        if doubt and not given and len(proofs) != 1:
            raise self.two_ways(doubt, flag, ways(doubt))
        return given or (min(proofs) if len(proofs) == 1 else "")

    def two_ways(self, cell: str, flag: str, ways: set[str]) -> UserError:
        flags = " or ".join(str(Flag(flag, way)) for way in sorted(ways))
        return UserError(f"{self.cite(cell)} can be read in two ways; pass {flags}.")

    def quote_reader(self, *roles: str) -> Callable[[str], numbers.Quote | None]:
        """`parse_quote` for these columns. Their other cells tell how to read 1,012."""

        @cache
        def decimal_mark() -> str:
            return "," if self.decide("decimal", roles, numbers.decimal_marks) == "comma" else "."

        if self.file.given("decimal"):
            decimal_mark()
        return lru_cache(1 << 15)(partial(numbers.parse_quote, decimal_mark=decimal_mark))

    def refuse(self, line: int, reason: Reason, why: str) -> None:
        self.refusals.setdefault(line, Refusal(reason, why))
        if len(self.refusals) > MOST_BAD_ROWS:
            raise self.stop(line, f"{why}; and the table has over {MOST_BAD_ROWS:,} bad rows")

    def stop(self, line: int, why: str) -> UserError:
        return UserError(f"{self.name} line {line}: {why}.")

    def lacks(self, cause: str, flag: str, example: str) -> UserError:
        return UserError(f"{cause}; pass it as in {self.file.offer(flag, example)}.")

    def warn(self, text: str) -> None:
        self.file.notes.warn(f"{self.name}: {text}.")

    def called(self, which: Which) -> str:
        """A column's name, for messages."""
        names = (printable(self.header[i][:60]) or f"column {i + 1}" for i in self.columns(which))
        return " + ".join(names)

    def cite(self, cell: str) -> str:
        """Start a message about a cell: `corn.csv line 3: 'JLY 27'`."""
        rows: Iterable[tuple[int, Sequence[str]]] = chain(self.titles.items(), self.rows())
        lines = (f" line {line}" for line, cells in rows if cell in cells)
        return f"{self.name}{next(lines, '')}: {quoted(cell)}"

    def column_flag(self, index: int, role: str) -> str:
        """A column goes by its name, or if that will not do, by its place."""
        name = self.header[index]
        is_usable = re.fullmatch(r"[^-\ufffd][^\ufffd]{0,59}", name) and name.isprintable()
        if is_usable and self.header.count(name) == 1:
            return str(Flag("column", f"{name}={role}"))
        return str(self.file.offer("column", f"{index + 1}={role}"))

    def ask(self, which: Which, cause: str, *roles: str) -> UserError:
        """Stop over a column, and offer each role that it may have."""
        flags = " or ".join(self.column_flag(self.columns(which)[0], role) for role in roles)
        column = quoted(self.called(which))
        return UserError(f"{self.name}: the column {column} {cause}; pass {flags}.")

    def ignored(self, *roles: str) -> str:
        """Say `ignored: Open, Volume`, if only these roles are read."""
        read = self.columns(*roles)
        rest = [i for i, values in enumerate(self._values) if values and i not in read]
        return f"ignored: {', '.join(map(self.called, rest))}" if rest else ""
