"""Opens rasters as maps, images, fractions or masks, each on its own grid."""
