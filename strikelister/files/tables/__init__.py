"""Tables as people have them, read in a pipeline.

1. `grids` cuts text, or a sheet of a `workbook`, into rows.
2. `header` finds the row whose names give enough `roles`. The rows below it are a `table`.
3. The first rows decide, once, what the table means: its `contracts`, its `timing`, its `shape`
   and its `units`. Reading stops at what could mean two things, as an `unread` column may.
4. `prices` makes messages of the rows, which the `sorter` puts in order. `strikes` reads a chain.

`dates`, `numbers` and `symbols` read single cells.
"""
