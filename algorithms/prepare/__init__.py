"""The Toolbox group "Prepare"."""
