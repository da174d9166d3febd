"""The panel in which an analyst gives points their true class."""
