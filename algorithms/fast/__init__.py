"""The Toolbox group "Fast sub-pixel mapping"."""
