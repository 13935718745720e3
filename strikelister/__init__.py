"""Decides which option strikes an exchange must list tomorrow. docs/library.md has examples."""

from strikelister.engine.book import Book
from strikelister.engine.changes import (
    Cause,
    Change,
    DayComplete,
    DayRevised,
    DoubtsChanged,
    FlexConverted,
    FlexExpired,
    FlexListed,
    Order,
    Review,
    SeriesExpired,
    SeriesListed,
    StrikesAdded,
    StrikesDelisted,
)
from strikelister.engine.instruments import symbols
from strikelister.engine.snapshot import dump, restore
from strikelister.errors import Reason, Refusal, UserError
from strikelister.market.prices import Price, format_ladder, format_price, parse_price
from strikelister.rules.ruleset import RuleSet, load_rules
from strikelister.wire.fold import Board, Ledger
from strikelister.wire.intake import Intake
from strikelister.wire.outbound import decode, encode

__all__ = [
    "Board",
    "Book",
    "Cause",
    "Change",
    "DayComplete",
    "DayRevised",
    "DoubtsChanged",
    "FlexConverted",
    "FlexExpired",
    "FlexListed",
    "Intake",
    "Ledger",
    "Order",
    "Price",
    "Reason",
    "Refusal",
    "Review",
    "RuleSet",
    "SeriesExpired",
    "SeriesListed",
    "StrikesAdded",
    "StrikesDelisted",
    "UserError",
    "decode",
    "dump",
    "encode",
    "format_ladder",
    "format_price",
    "load_rules",
    "parse_price",
    "restore",
    "symbols",
]
