<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
<pipe>
<rasterrenderer type="paletted" opacity="1" alphaBand="-1" band="1">
<colorPalette>
<paletteEntry value="0" color="#f0f0ec" alpha="255" label="No change"/>
<paletteEntry value="102" color="#aec94f" alpha="255" label="Forest → Pasture"/>
<paletteEntry value="201" color="#30a657" alpha="255" label="Pasture → Forest"/>
<paletteEntry value="205" color="#e2a636" alpha="255" label="Pasture → Cropland"/>
</colorPalette>
</rasterrenderer>
</pipe>
</qgis>
