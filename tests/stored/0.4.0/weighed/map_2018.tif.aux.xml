<PAMDataset>
  <PAMRasterBand band="1">
    <CategoryNames>
      <Category></Category>
      <Category>Forest</Category>
      <Category>Pasture</Category>
      <Category>Water</Category>
      <Category>Built-up</Category>
      <Category>Cropland</Category>
    </CategoryNames>
  </PAMRasterBand>
</PAMDataset>
