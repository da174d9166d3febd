"""Everything that imports QGIS: the provider, and one short file for each algorithm."""
