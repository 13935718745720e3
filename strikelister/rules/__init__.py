"""Rule files, and what they say about bands, listing cycles and expiry."""
