<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
<pipe>
<rasterrenderer type="paletted" opacity="1" alphaBand="-1" band="1">
<colorPalette>
<paletteEntry value="0" color="#f0f0ec" label="No change" alpha="0"/>
<paletteEntry value="1" color="#ff6652" label="1 change" alpha="255"/>
<paletteEntry value="2" color="#0a007a" label="2 changes" alpha="255"/>
</colorPalette>
</rasterrenderer>
</pipe>
</qgis>
