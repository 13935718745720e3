"""JSON messages, price and chain files, and the reader of the output."""
