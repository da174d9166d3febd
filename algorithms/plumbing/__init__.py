"""What the dialogs share, and what the plugin adds to the QGIS window."""
