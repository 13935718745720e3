"""The topics' messages, and the classes that write and read them."""
