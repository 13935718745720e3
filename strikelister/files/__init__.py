"""Other people's formats: price tables, chains and Databento in, and FIX out."""
