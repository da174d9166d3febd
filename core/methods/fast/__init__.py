"""The fast methods, which interpolate the fractions and then allocate the classes."""
