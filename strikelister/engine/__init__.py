"""The book: events in, changes out. No I/O, no clock, no floats, no product names."""
