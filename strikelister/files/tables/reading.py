"""A file of tables, read as prices or as a chain. Where it stops, the advice has been tried."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import date
from functools import cache
from itertools import groupby
from operator import itemgetter
from pathlib import Path

from strikelister.errors import Refusal, UserError
from strikelister.files.notes import Notes
from strikelister.files.stream import Stream
from strikelister.files.tables.advice import Adviser, Doubt
from strikelister.files.tables.grids import text_grids
from strikelister.files.tables.layout import find_tables, wrong_kind
from strikelister.files.tables.options import Flag, ReadOptions
from strikelister.files.tables.prices import PriceTable
from strikelister.files.tables.roles import CHAIN_TABLE, PRICE_TABLE
from strikelister.files.tables.spool import Queued, Sorter, Spool
from strikelister.files.tables.spreads import Spreads
from strikelister.files.tables.strikes import ChainRow, ChainTable
from strikelister.files.tables.table import FileTable
from strikelister.files.tables.workbook import is_workbook, sheet_grids
from strikelister.rules.ruleset import RuleSet


def read_price_tables(
    streams: Sequence[Stream],
    rules: RuleSet,
    options: ReadOptions,
    report: Callable[[int], None],
    pulse: Callable[[], None],
) -> Iterator[tuple[date, str, Iterable[tuple[int, bytes | Refusal]]]]:
    """Give (trade date, file, records) by date, refusals first. Any UserError comes at once."""
    sorter, spreads, spool, refusing = Sorter(), Spreads(rules), Spool(pulse), {}
    for stream in streams:
        file = _TableFile(stream, rules, options)
        with file.advising():
            tables = file.tables(spool)
            readers = list(map(PriceTable, tables))
            if all(reader.has_options and not reader.contracts.met for reader in readers):
                raise wrong_kind(stream.name, CHAIN_TABLE)
            alone = not tables[1:] and (not streams[1:] or "symbol" in options.own_flags(stream))
            for table, reader in zip(tables, readers, strict=True):
                spreads.see(table.name, reader.read(sorter.add, alone).settled)
                refusing[table.name] = table  # The panes of one sheet share their refusals.
    spreads.check_signs()
    size = sum(stream.position for stream in streams)

    def records() -> Iterator[tuple[date, str, Iterable[tuple[int, bytes | Refusal]]]]:
        for table in refusing.values():
            if table.refusals:
                yield date.min, table.name, sorted(table.refusals.items())
        done = 0
        for batch in sorter:
            for (day, name), run in groupby(batch, itemgetter(0, 4)):
                yield date.fromordinal(day), name, list(map(itemgetter(5, 6), run))
            done += len(batch)
            report(size * done // sorter.count)

    return records()


def read_chain_tables(
    stream: Stream, rules: RuleSet, on: date, options: ReadOptions
) -> list[ChainRow]:
    file, rows = _TableFile(stream, rules, options, on), []
    with file.advising():
        for table in file.tables(Spool()):
            if not (strikes := ChainTable(table, on).strikes()):
                raise wrong_kind(table.name, PRICE_TABLE)
            rows += strikes
    return rows


class _TableFile:
    """A file of prices, or with `on` a chain, on whose start flags can be tried."""

    def __init__(
        self, stream: Stream, rules: RuleSet, options: ReadOptions, on: date | None = None
    ) -> None:
        self._stream, self._rules, self._on = stream, rules, on
        self._shared, self.options = options, options.of(stream)
        self._kind = CHAIN_TABLE if on else PRICE_TABLE
        own = str(stream.path or "-")
        self._others = {path: day for path, day in options.files.items() if path != own}
        self._grids = sheet_grids(stream) if is_workbook(stream) else text_grids(stream)

    def tables(self, spool: Spool) -> list[FileTable]:
        return find_tables(self._stream, self._grids, self._kind, self._rules, self.options, spool)

    @contextmanager
    def advising(self) -> Iterator[None]:
        obeyed_elsewhere = [text for text in self.options.columns if text in self.options.heeded]
        try:
            yield
        except UserError as error:
            for text in obeyed_elsewhere:
                self._check_harmless(text)
            if not isinstance(error, Doubt):
                raise
            adviser = Adviser(lambda flags: self._try(self.options.plus(flags)), cache(self._scope))
            raise adviser.advise(error, self._kind.remedy) from None

    def _check_harmless(self, text: str) -> None:
        """A --column that is meant for a chain may be all that stops its prices."""
        without = replace(
            self.options, columns=[one for one in self.options.columns if one != text]
        )
        if self._outcome(self.options) is None and self._outcome(without) is not None:
            file = next((path for path, on in self._others.items() if on), "FILE")
            raise UserError(
                f"{self._stream.name} reads only without one of the flags, which seems to be meant "
                f"for another file; write it as {Flag('column', text, file)}."
            ) from None

    def _try(self, options: ReadOptions) -> list[object]:
        """Read the file's start in silence. Raises UserError unless most of it makes sense."""
        silent = replace(options, notes=Notes(), heeded=set())
        starts = [replace(grid, rows=grid.start()) for grid in self._grids]
        strikes: list[object] = []
        queued: list[Queued] = []
        for table in find_tables(self._stream, starts, self._kind, self._rules, silent, Spool()):
            reader = ChainTable(table, self._on) if self._on else PriceTable(table)
            if isinstance(reader, ChainTable):
                strikes += reader.strikes()
            else:
                reader.read(queued.extend, alone=True)
            reader.units.check_sane()
            if 2 * len(table.refusals) > sum(1 for _ in table.rows()):
                raise table.stop("most rows are as bad")
        return [*strikes, *map(itemgetter(6), queued)]

    def _outcome(self, options: ReadOptions) -> list[object] | None:
        with suppress(UserError):
            return self._try(options)
        return None

    def _scope(self, flag: Flag, is_example: bool) -> Flag:
        """A flag stays plain if it only helps the other files, which often share one layout."""
        path, name = self._stream.names
        if (
            flag.file
            or flag.name in self._shared.own_flags(self._stream)
            or any(self._would_change(other, flag, is_example) for other in self._others)
        ):
            is_ambiguous = any(Path(other).name == name for other in self._others)
            return flag._replace(file=path if is_ambiguous else name)
        return flag

    def _would_change(self, path: str, flag: Flag, is_example: bool) -> bool:
        if not Path(path).is_file():
            return True  # A pipe cannot be tried without using it up.
        with suppress(UserError):
            other = _TableFile(Stream(path), self._rules, self._shared, self._others[path])
            before = other._outcome(other.options)
            if before is not None or is_example:
                return before != other._outcome(self._shared.plus([flag]).of(other._stream))
        return False
