<PAMDataset>
  <PAMRasterBand band="1">
    <Description>blue</Description>
    <Histograms>
      <HistItem>
        <HistMin>0.01077414644353184</HistMin>
        <HistMax>0.08400543438799588</HistMax>
        <BucketCount>81</BucketCount>
        <IncludeOutOfRange>0</IncludeOutOfRange>
        <Approximate>0</Approximate>
        <HistCounts>1|0|1|2|3|2|5|2|4|3|3|2|3|4|6|4|1|2|0|2|2|1|2|1|0|1|1|1|1|0|0|0|2|0|0|1|0|0|2|0|1|2|0|1|1|1|0|1|1|1|0|1|0|1|1|0|1|1|0|0|0|0|0|0|1|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|1</HistCounts>
      </HistItem>
    </Histograms>
    <Metadata>
      <MDI key="STATISTICS_MAXIMUM">0.083558902144432</MDI>
      <MDI key="STATISTICS_MEAN">0.030498857897373</MDI>
      <MDI key="STATISTICS_MINIMUM">0.011220678687096</MDI>
      <MDI key="STATISTICS_STDDEV">0.015555970602904</MDI>
      <MDI key="STATISTICS_VALID_PERCENT">100</MDI>
    </Metadata>
  </PAMRasterBand>
  <PAMRasterBand band="2">
    <Description>green</Description>
    <Histograms>
      <HistItem>
        <HistMin>0.03159286819950298</HistMin>
        <HistMax>0.1120589562450294</HistMax>
        <BucketCount>81</BucketCount>
        <IncludeOutOfRange>0</IncludeOutOfRange>
        <Approximate>0</Approximate>
        <HistCounts>1|0|1|1|2|4|2|10|2|2|5|8|1|4|1|1|4|1|2|1|0|1|2|1|2|1|0|0|0|1|1|0|1|1|0|0|2|1|2|0|0|1|1|0|0|0|0|0|2|1|0|0|0|0|1|1|0|0|0|1|0|1|0|0|0|0|0|0|1|0|0|0|0|0|0|1|0|0|0|0|1</HistCounts>
      </HistItem>
    </Histograms>
    <Metadata>
      <MDI key="STATISTICS_MAXIMUM">0.1115683093667</MDI>
      <MDI key="STATISTICS_MEAN">0.05251755050303</MDI>
      <MDI key="STATISTICS_MINIMUM">0.032083515077829</MDI>
      <MDI key="STATISTICS_STDDEV">0.017933369418326</MDI>
      <MDI key="STATISTICS_VALID_PERCENT">100</MDI>
    </Metadata>
  </PAMRasterBand>
  <PAMRasterBand band="3">
    <Description>red</Description>
    <Histograms>
      <HistItem>
        <HistMin>0.01369303071089549</HistMin>
        <HistMax>0.1254300374802156</HistMax>
        <BucketCount>81</BucketCount>
        <IncludeOutOfRange>0</IncludeOutOfRange>
        <Approximate>0</Approximate>
        <HistCounts>1|1|0|2|3|6|6|10|5|4|0|3|2|4|2|3|0|0|3|1|1|2|2|0|1|1|2|0|1|0|1|0|1|1|0|0|0|2|0|0|0|2|0|0|1|2|0|1|0|0|0|0|0|0|0|0|0|0|0|0|0|1|0|0|0|0|0|0|0|0|1|0|1|0|0|0|0|0|0|0|1</HistCounts>
      </HistItem>
    </Histograms>
    <Metadata>
      <MDI key="STATISTICS_MAXIMUM">0.12474871426821</MDI>
      <MDI key="STATISTICS_MEAN">0.038891978964302</MDI>
      <MDI key="STATISTICS_MINIMUM">0.014374353922904</MDI>
      <MDI key="STATISTICS_STDDEV">0.023220283190834</MDI>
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
