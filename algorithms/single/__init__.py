"""The Toolbox group "Single-date mapping"."""
