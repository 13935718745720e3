"""A table that has been found: its columns, its rows of data, and ways to ask about them."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache, partial
from itertools import chain, islice
from typing import Any, TypeAlias

from strikelister.errors import Reason, Refusal, UserError, quoted
from strikelister.files.stream import MIB, Stream, printable
from strikelister.files.tables.grids import Grid, Row, Rows
from strikelister.files.tables.numbers import Quote, decimal_marks, parse_quote
from strikelister.files.tables.options import Flag, ReadOptions
from strikelister.files.tables.roles import EXTRAS, PRICES, WHEN, Roles, TableKind
from strikelister.rules.ruleset import RuleSet

Which: TypeAlias = str | int  # a role, or one column by its index

MOST_BAD_ROWS = 100_000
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


def most(things: Iterable[Any], holds: Callable[[Any], object] = bool) -> bool:
    """Most rows decide what a table is, so that one odd row changes no other."""
    return sum(1 if holds(thing) else -1 for thing in things) > 0


@dataclass(eq=False)
class Table:
    kind: TableKind
    rules: RuleSet
    options: ReadOptions
    stream: Stream
    grid: Grid
    name: str
    titles: dict[int, str]  # the rows above the header, by line
    header: list[str] = field(default_factory=list)
    first_line: int = 1
    roles: Roles = field(default_factory=dict)
    told: set[int] = field(default_factory=set)  # the columns that a flag has explained
    refusals: dict[int, Refusal] = field(default_factory=dict)  # by line

    def rows(self) -> Rows:
        """The rows of data. A broken one is refused, and prose passes only above or below them."""
        width, is_aside = len(self.header), _ASIDE.match
        optional = EXTRAS | {"strike"} if self.present(*PRICES) else EXTRAS
        used = self.columns(*(role for role in self.roles if role not in optional))
        least = width if self.grid.is_spaced else max(used) + 1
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
                    yield line, cells[:width]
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
        again = self.kind.assign(cells, {})
        if cells[: len(self.header)] != self.header and not self.kind.is_header(set(again)):
            return False
        # Under a title of its own, the same header may be of another day or series.
        tells_apart = WHEN if self.present(*PRICES) else ["symbol"]
        if again != self.kind.assign(self.header, {}) or not self.present(*tells_apart, "rtype"):
            raise self.stop(line, "a second table starts here; put each in a file of its own")
        return True

    @cached_property
    def sample(self) -> list[Row]:
        """The first rows, which decide what the table means."""
        sample, size = [], 0
        for line, cells in islice(self.rows(), _SAMPLED_ROWS):
            sample.append((line, [cell.strip() for cell in cells]))
            if (size := size + len(",".join(cells))) > MIB:
                break
        if not (sample or self.refusals):
            raise UserError(f"{self.name} has a header but no rows.")
        return sample

    @cached_property
    def _values(self) -> list[list[str]]:
        columns = ({cells[at]: None for _, cells in self.sample} for at in range(len(self.header)))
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

    def cell(self, cells: Sequence[str] | Mapping[int, str], role: str) -> str:
        """A role's columns are joined by spaces, and a role with none is empty."""
        return " ".join([cells[index].strip() for index in self.roles.get(role, ())]).strip()

    def is_told(self, role: str) -> bool:
        return self.roles[role][0] in self.told

    def decide(self, flag: str, roles: Sequence[str], ways: Callable[[str], set[str]]) -> str:
        """How to read a cell such as 9/4/2026: as the flag says, or else as the other cells do.

        `ways` gives those values of the flag that a cell allows, if they would differ.
        """
        self.options.heed(flag)
        given, columns = getattr(self.options, flag), self.columns(*roles)
        proofs, doubt = dict[str, str](), ""
        rest = ([cells[index] for index in columns] for _, cells in self.rows())
        for cells in chain([self.values(*roles) or [*self.titles.values()]], rest):
            for cell, found in zip(cells, map(ways, cells), strict=True):
                proofs |= dict.fromkeys(found if len(found) == 1 else (), cell)
                doubt = doubt or (cell if len(found) > 1 else "")
            if proofs or given:
                break
        if given and proofs and given not in proofs:
            raise UserError(f"{self.cite(min(proofs.values()))} does not fit {Flag(flag, given)}.")
        if doubt and not given and len(proofs) != 1:
            flags = " or ".join(str(Flag(flag, way)) for way in sorted(ways(doubt)))
            raise UserError(f"{self.cite(doubt)} can be read in two ways; pass {flags}.")
        return str(given or (min(proofs) if len(proofs) == 1 else ""))

    def quote_reader(self, *roles: str) -> Callable[[str], Quote | None]:
        """`parse_quote` for these columns. Their other cells tell how to read 1,012."""

        @cache
        def decimal_mark() -> str:
            return "," if self.decide("decimal", roles, decimal_marks) == "comma" else "."

        if self.options.decimal:
            decimal_mark()
        return lru_cache(1 << 15)(partial(parse_quote, decimal_mark=decimal_mark))

    def refuse(self, line: int, reason: Reason, why: str) -> None:
        why += "; save the file as CSV in UTF-8" * ("\ufffd" in why)
        self.refusals.setdefault(line, Refusal(reason, why))
        if len(self.refusals) > MOST_BAD_ROWS:
            raise self.stop(line, f"{why}; and the table has over {MOST_BAD_ROWS:,} bad rows")

    def stop(self, line: int, why: str) -> UserError:
        return UserError(f"{self.name} line {line}: {why}.")

    def warn(self, text: str) -> None:
        self.options.notes.warn(f"{self.name}: {text}.")

    def called(self, which: Which) -> str:
        """A column's name, for messages."""
        names = (printable(self.header[i][:60]) or f"column {i + 1}" for i in self.columns(which))
        return " + ".join(names)

    def cite(self, cell: str) -> str:
        """Start a message about a cell: `corn.csv line 3: 'JLY 27'`."""
        rows: Iterable[tuple[int, Sequence[str]]] = chain(self.titles.items(), self.rows())
        lines = (f" line {line}" for line, cells in rows if cell in cells)
        return f"{self.name}{next(lines, '')}: {quoted(cell)}"

    def flag(self, name: str, value: object) -> Flag:
        """A flag to offer, kept to this file if the command has others that it could spoil."""
        return Flag(name, value, self.stream.names[0] if self.options.files[1:] else "")

    def column_flag(self, index: int, role: str) -> str:
        """A column goes by its name, or if that will not do, by its place."""
        name = self.header[index]
        is_usable = re.fullmatch(r"[^-\ufffd][^\ufffd]{0,59}", name) and name.isprintable()
        if is_usable and self.header.count(name) == 1:
            return str(Flag("column", f"{name}={role}"))
        return str(self.flag("column", f"{index + 1}={role}"))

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
