<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
<pipe>
<rasterrenderer type="paletted" opacity="1" alphaBand="-1" band="1">
<colorPalette>
<paletteEntry value="1" color="#1f6b38" label="Forest" alpha="255"/>
<paletteEntry value="2" color="#c3d77c" label="Pasture" alpha="255"/>
<paletteEntry value="3" color="#3b7fc4" label="Water" alpha="255"/>
<paletteEntry value="4" color="#c8453b" label="Built-up" alpha="255"/>
<paletteEntry value="5" color="#e3a93c" label="Cropland" alpha="255"/>
</colorPalette>
</rasterrenderer>
</pipe>
</qgis>
