<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
<pipe>
<rasterrenderer type="paletted" opacity="1" alphaBand="-1" band="1">
<colorPalette>
<paletteEntry value="0" color="#f0f0ec" label="No change" alpha="0"/>
<paletteEntry value="2018" color="#ff6652" label="2018" alpha="255"/>
<paletteEntry value="2021" color="#0a007a" label="2021" alpha="255"/>
</colorPalette>
</rasterrenderer>
</pipe>
</qgis>
