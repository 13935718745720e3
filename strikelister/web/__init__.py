"""`serve`: the desk's page, and the API for listing systems. It only reads."""
