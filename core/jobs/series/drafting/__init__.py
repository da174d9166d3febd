"""Step 2: a first map of each date, on its own."""
