"""Step 4: when each pixel changed, the areas by date, and the report."""
