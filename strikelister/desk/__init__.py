"""Answers for the listing desk, worked out from books and their output."""
