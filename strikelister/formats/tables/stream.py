from strikelister.formats.stream import BLOCK, Stream, decode_line, printable

__all__ = ["BLOCK", "Stream", "decode_line", "printable"]
