"""Tables as people have them: bytes to cells, cells to values, rows to input messages."""
