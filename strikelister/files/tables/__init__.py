"""Tables as people have them. Each decision is made once for a table, in one module.

    grids, workbook    how the bytes are cut into cells
    layout, body       which row is the header, and which rows are data
    roles, words       what each column means, by its name, its cells or --column
    contracts, series  which contract a row is about (symbols: their spellings)
    timing             which trade date a row is for (dates: their spellings)
    units              which unit the prices are in (numbers: their spellings)
    shape              whether the rows are bars or ticks, and which price is the settlement
    unread             whether a column that would be ignored may matter
    months, spreads    whether months and spreads are what they seem
    rows               which messages a row gives (spool: where rows and messages wait)

Start at `reading`. Its `prices` and `strikes` ask these in turn, and only then are rows read. One
that cannot decide raises a `Doubt`, whose flags `advice` tries before they are offered.
"""
