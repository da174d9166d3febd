<!DOCTYPE qgis PUBLIC 'http://mrcc.com/qgis.dtd' 'SYSTEM'>
<qgis version="3.22.0" styleCategories="Symbology">
<pipe>
<rasterrenderer type="multibandcolor" opacity="1" alphaBand="-1" redBand="5" greenBand="4" blueBand="3">
<redContrastEnhancement><minValue>0</minValue><maxValue>0.4</maxValue><algorithm>StretchToMinimumMaximum</algorithm></redContrastEnhancement>
<greenContrastEnhancement><minValue>0</minValue><maxValue>0.42</maxValue><algorithm>StretchToMinimumMaximum</algorithm></greenContrastEnhancement>
<blueContrastEnhancement><minValue>0</minValue><maxValue>0.25</maxValue><algorithm>StretchToMinimumMaximum</algorithm></blueContrastEnhancement>
</rasterrenderer>
</pipe>
</qgis>
