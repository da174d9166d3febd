<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
<pipe>
<rasterrenderer type="singlebandpseudocolor" opacity="1" alphaBand="-1" band="1" classificationMin="0" classificationMax="1">
<rastershader><colorrampshader colorRampType="INTERPOLATED" minimumValue="0" maximumValue="1">
<item value="0.0" color="#ffffff" alpha="255" label="0"/>
<item value="1.0" color="#1f6b38" alpha="255" label="1"/>
</colorrampshader></rastershader>
</rasterrenderer>
</pipe>
</qgis>
