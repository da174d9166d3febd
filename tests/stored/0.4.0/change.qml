<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
<pipe>
<rasterrenderer type="paletted" opacity="1" alphaBand="-1" band="1">
<colorPalette>
<paletteEntry value="0" color="#f0f0ec" label="No change" alpha="0"/>
<paletteEntry value="102" color="#ff00ff" label="Forest → Pasture" alpha="255"/>
<paletteEntry value="104" color="#ffff00" label="Forest → Built-up" alpha="255"/>
<paletteEntry value="105" color="#ff80d4" label="Forest → Cropland" alpha="255"/>
<paletteEntry value="205" color="#5c004c" label="Pasture → Cropland" alpha="255"/>
</colorPalette>
</rasterrenderer>
</pipe>
</qgis>
