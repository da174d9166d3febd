"""The Python functions: the dialogs' jobs, on paths or arrays."""
