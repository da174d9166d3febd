<PAMDataset>
  <PAMRasterBand band="1">
    <Description>blue</Description>
    <Histograms>
      <HistItem>
        <HistMin>0.01591447566026523</HistMin>
        <HistMax>0.08271088625913785</HistMax>
        <BucketCount>81</BucketCount>
        <IncludeOutOfRange>0</IncludeOutOfRange>
        <Approximate>0</Approximate>
        <HistCounts>1|0|3|1|4|2|3|5|2|3|3|2|5|3|1|2|3|3|1|0|3|4|0|0|2|0|2|1|0|0|0|0|4|1|0|1|1|0|0|0|1|1|2|1|0|1|0|0|1|0|1|0|1|2|0|0|1|1|0|0|0|0|0|0|0|0|0|0|1|0|0|0|0|0|0|0|0|0|0|0|1</HistCounts>
      </HistItem>
    </Histograms>
    <Metadata>
      <MDI key="STATISTICS_MAXIMUM">0.082303591072559</MDI>
      <MDI key="STATISTICS_MEAN">0.033819170645726</MDI>
      <MDI key="STATISTICS_MINIMUM">0.016321770846844</MDI>
      <MDI key="STATISTICS_STDDEV">0.014172955697264</MDI>
      <MDI key="STATISTICS_VALID_PERCENT">100</MDI>
    </Metadata>
  </PAMRasterBand>
  <PAMRasterBand band="2">
    <Description>green</Description>
    <Histograms>
      <HistItem>
        <HistMin>0.03418726655712098</HistMin>
        <HistMax>0.1125770453823569</HistMax>
        <BucketCount>81</BucketCount>
        <IncludeOutOfRange>0</IncludeOutOfRange>
        <Approximate>0</Approximate>
        <HistCounts>1|0|1|0|1|0|2|2|2|0|5|5|5|4|3|0|4|2|3|1|4|2|3|0|1|1|0|0|2|2|0|2|2|0|1|2|1|1|1|1|1|2|2|1|0|0|1|0|0|0|0|1|0|0|0|2|0|0|0|0|0|0|1|0|0|0|1|0|0|0|0|0|0|0|0|1|0|0|0|0|1</HistCounts>
      </HistItem>
    </Histograms>
    <Metadata>
      <MDI key="STATISTICS_MAXIMUM">0.11209905892611</MDI>
      <MDI key="STATISTICS_MEAN">0.057929157336921</MDI>
      <MDI key="STATISTICS_MINIMUM">0.034665253013372</MDI>
      <MDI key="STATISTICS_STDDEV">0.01610029314487</MDI>
      <MDI key="STATISTICS_VALID_PERCENT">100</MDI>
    </Metadata>
  </PAMRasterBand>
  <PAMRasterBand band="3">
    <Description>red</Description>
    <Histograms>
      <HistItem>
        <HistMin>0.01767553039539008</HistMin>
        <HistMax>0.1286730652238116</HistMax>
        <BucketCount>81</BucketCount>
        <IncludeOutOfRange>0</IncludeOutOfRange>
        <Approximate>0</Approximate>
        <HistCounts>1|1|0|5|4|5|4|2|4|4|1|3|2|2|5|1|1|1|4|2|1|2|2|2|0|2|4|0|0|2|1|0|0|0|0|1|0|0|2|1|1|0|1|0|1|0|0|0|0|1|0|1|0|0|0|0|0|0|0|0|0|0|0|1|1|0|0|0|0|0|0|1|0|0|0|0|0|0|0|0|1</HistCounts>
      </HistItem>
    </Histograms>
    <Metadata>
      <MDI key="STATISTICS_MAXIMUM">0.12799625098705</MDI>
      <MDI key="STATISTICS_MEAN">0.044337581590186</MDI>
      <MDI key="STATISTICS_MINIMUM">0.018352344632149</MDI>
      <MDI key="STATISTICS_STDDEV">0.022685745956807</MDI>
      <MDI key="STATISTICS_VALID_PERCENT">100</MDI>
    </Metadata>
  </PAMRasterBand>
  <PAMRasterBand band="4">
    <Description>nir</Description>
  </PAMRasterBand>
  <PAMRasterBand band="5">
    <Description>swir1</Description>
  </PAMRasterBand>
  <PAMRasterBand band="6">
    <Description>swir2</Description>
  </PAMRasterBand>
</PAMDataset>
