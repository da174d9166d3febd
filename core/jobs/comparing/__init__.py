"""Sets methods side by side: on the user's coarse raster, or under the papers' protocol."""
