<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
<pipe>
<rasterrenderer type="singlebandpseudocolor" opacity="1" alphaBand="-1" band="1" classificationMin="0.25" classificationMax="1">
<rastershader><colorrampshader colorRampType="INTERPOLATED" minimumValue="0.25" maximumValue="1">
<item value="0.25" color="#a50026" alpha="255" label="0.25"/>
<item value="0.4375" color="#f98e52" alpha="255" label="0.438"/>
<item value="0.625" color="#fee090" alpha="255" label="0.625"/>
<item value="0.8125" color="#abd9e9" alpha="255" label="0.812"/>
<item value="1.0" color="#f7fbff" alpha="255" label="1"/>
</colorrampshader></rastershader>
</rasterrenderer>
</pipe>
</qgis>
