"""What several of the desk's answers need from the listings."""
