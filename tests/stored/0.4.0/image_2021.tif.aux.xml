<PAMDataset>
  <PAMRasterBand band="1">
    <Description>blue</Description>
    <Histograms>
      <HistItem>
        <HistMin>0.01001526551528109</HistMin>
        <HistMax>0.1250093770565258</HistMax>
        <BucketCount>225</BucketCount>
        <IncludeOutOfRange>0</IncludeOutOfRange>
        <Approximate>0</Approximate>
        <HistCounts>1|0|0|0|0|1|0|0|1|0|3|3|4|1|5|1|0|5|6|3|6|11|6|6|3|3|4|9|2|5|2|3|1|3|4|3|1|3|0|1|3|1|0|0|4|1|4|2|1|1|4|1|1|2|2|3|2|3|5|1|0|4|0|1|2|3|1|5|1|3|1|1|3|1|4|0|2|2|1|0|2|1|1|0|1|0|1|0|1|0|1|0|0|1|2|0|2|1|0|1|0|2|1|3|1|0|0|1|1|0|0|1|1|0|0|0|1|0|1|1|0|0|0|1|0|0|1|0|1|1|0|0|0|0|0|0|0|1|0|0|0|1|0|0|0|1|0|0|0|0|1|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|1|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|1</HistCounts>
      </HistItem>
    </Histograms>
    <Metadata>
      <MDI key="STATISTICS_MAXIMUM">0.12475496530533</MDI>
      <MDI key="STATISTICS_MEAN">0.035985282026231</MDI>
      <MDI key="STATISTICS_MINIMUM">0.010269677266479</MDI>
      <MDI key="STATISTICS_STDDEV">0.018214172759045</MDI>
      <MDI key="STATISTICS_VALID_PERCENT">100</MDI>
    </Metadata>
  </PAMRasterBand>
  <PAMRasterBand band="2">
    <Description>green</Description>
    <Histograms>
      <HistItem>
        <HistMin>0.03103928142123752</HistMin>
        <HistMax>0.1489012999004788</HistMax>
        <BucketCount>225</BucketCount>
        <IncludeOutOfRange>0</IncludeOutOfRange>
        <Approximate>0</Approximate>
        <HistCounts>1|0|0|0|0|0|1|1|1|0|1|2|1|2|1|3|4|7|5|3|6|1|5|3|7|1|3|4|3|8|2|4|4|3|1|4|2|3|0|0|2|1|2|3|1|3|1|2|3|2|2|2|1|1|2|3|3|2|1|1|2|0|1|1|1|1|3|1|2|0|1|1|2|0|1|3|1|0|2|1|1|2|1|2|0|0|0|1|0|1|1|1|1|0|2|2|1|1|4|5|1|2|1|1|0|0|1|0|1|2|0|0|2|2|1|0|0|1|2|0|0|2|0|0|1|1|3|0|0|2|1|2|1|0|0|0|0|2|0|0|0|1|1|0|0|0|0|1|0|0|0|0|0|0|0|0|0|0|1|0|0|0|1|0|0|0|0|0|0|0|0|0|0|1|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|1|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|1</HistCounts>
      </HistItem>
    </Histograms>
    <Metadata>
      <MDI key="STATISTICS_MAXIMUM">0.14864054322243</MDI>
      <MDI key="STATISTICS_MEAN">0.062340646568272</MDI>
      <MDI key="STATISTICS_MINIMUM">0.031300038099289</MDI>
      <MDI key="STATISTICS_STDDEV">0.021663690435339</MDI>
      <MDI key="STATISTICS_VALID_PERCENT">100</MDI>
    </Metadata>
  </PAMRasterBand>
  <PAMRasterBand band="3">
    <Description>red</Description>
    <Histograms>
      <HistItem>
        <HistMin>0.01459479960302512</HistMin>
        <HistMax>0.1716277424742778</HistMax>
        <BucketCount>225</BucketCount>
        <IncludeOutOfRange>0</IncludeOutOfRange>
        <Approximate>0</Approximate>
        <HistCounts>1|0|0|0|0|0|0|0|1|2|3|4|10|6|1|10|14|5|6|8|3|3|5|4|4|3|2|2|3|3|1|3|2|2|3|2|0|0|5|0|1|4|2|0|1|1|0|2|2|2|3|2|1|4|1|2|1|0|0|1|2|0|3|0|3|1|0|1|1|1|2|1|0|2|1|1|3|2|0|1|0|3|1|0|1|2|1|1|5|3|1|0|0|0|0|2|0|0|1|0|2|0|2|1|0|0|1|0|1|2|0|1|1|0|0|1|0|1|0|1|0|2|0|0|0|0|0|1|0|0|1|0|0|0|0|0|1|0|0|0|0|0|0|0|0|0|0|0|0|0|1|0|0|1|0|0|0|0|0|0|0|0|0|1|0|0|0|0|0|0|0|0|0|1|0|0|0|0|0|1|0|0|0|0|1|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|0|1|0|0|0|0|0|0|0|1|0|0|0|0|0|0|0|0|1</HistCounts>
      </HistItem>
    </Histograms>
    <Metadata>
      <MDI key="STATISTICS_MAXIMUM">0.17128032445908</MDI>
      <MDI key="STATISTICS_MEAN">0.049841710246272</MDI>
      <MDI key="STATISTICS_MINIMUM">0.014942217618227</MDI>
      <MDI key="STATISTICS_STDDEV">0.02941774764584</MDI>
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
