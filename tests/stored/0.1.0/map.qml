<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
<pipe>
<rasterrenderer type="paletted" opacity="1" alphaBand="-1" band="1">
<colorPalette>
<paletteEntry value="1" color="#1f6b38" alpha="255" label="Forest"/>
<paletteEntry value="2" color="#c3d77c" alpha="255" label="Pasture"/>
<paletteEntry value="3" color="#3b7fc4" alpha="255" label="Water"/>
<paletteEntry value="4" color="#c8453b" alpha="255" label="Built-up"/>
<paletteEntry value="5" color="#e3a93c" alpha="255" label="Cropland"/>
</colorPalette>
</rasterrenderer>
</pipe>
</qgis>
