"""Tables as people have them, read in a pipeline.

1. `grids` cuts text or a workbook's sheet into rows.
2. A `table` is the rows below one whose names give enough `roles`.
3. Its first rows decide, once, what it means: its `contracts`, its `timing` and its `units`.
   Reading stops at what could mean two things, as an `unread` column may.
4. `prices` makes messages of the rows, and `dates`, `numbers` and `symbols` read single cells.
"""
