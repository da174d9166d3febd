"""The Toolbox group "Spatio-temporal mapping"."""
