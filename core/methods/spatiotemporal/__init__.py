"""The published methods that take a fine map of another date."""
