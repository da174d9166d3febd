"""The Toolbox group "Change and accuracy"."""
