"""Formats that are not read, known by how they start, so that a message can name them."""

import re

_FORMATS = {
    rb"<FIXML|<Batch|<MktData": "FIXML",
    rb"(?i)<!doctype html|<html|<table": "a web page",
    rb"^\W*<\?xml|^\W*<\w[^>]*>\s*<\w": "XML",
    rb"\b35=\w+[\x01|]": "a log of FIX messages",
    rb"^\xd0\xcf\x11\xe0": "an old .xls workbook, or one with a password",
    rb"^%PDF": "a PDF",
    rb"^PAR1": "a Parquet file",
    rb"^ARROW1": "an Arrow file",
    rb"^SQLite format": "an SQLite database",
    rb"^BZh\d|^\xfd7zXZ|^7z\xbc\xaf|^Rar!": "packed with something other than gzip or zstd",
}


def foreign_format(head: bytes) -> str | None:
    """Say what a file seems to be. Ask only once it has proved unreadable."""
    return next((name for sign, name in _FORMATS.items() if re.search(sign, head[:4096])), None)
