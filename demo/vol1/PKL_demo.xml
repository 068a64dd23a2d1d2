<?xml version="1.0" encoding="UTF-8"?>
<PackingList xmlns="http://www.smpte-ra.org/schemas/429-8/2007/PKL">
  <Id>urn:uuid:dd2b6fe7-5dd0-4f66-9ea5-385c7f1c4cd7</Id>
  <AnnotationText>DcpfsDemo_TST_F_XX-XX_20_2K_SMPTE_OV</AnnotationText>
  <IssueDate>2026-01-01T00:00:00+00:00</IssueDate>
  <Issuer>dcpfs</Issuer>
  <Creator>dcpfs</Creator>
  <AssetList>
    <Asset>
      <Id>urn:uuid:88f7c7f7-6120-4f40-84dd-84ab693a0a2a</Id>
      <Hash>x4u1va7rg2MrdC3S95g9PWWyxxQ=</Hash>
      <Size>1263</Size>
      <Type>text/xml</Type>
    </Asset>
    <Asset>
      <Id>urn:uuid:4142457c-4ffa-4e78-afa8-ddd6600f33e8</Id>
      <Hash>navCaEjNUsLHA5UskwYY9QXoK08=</Hash>
      <Size>790165</Size>
      <Type>application/mxf</Type>
    </Asset>
    <Asset>
      <Id>urn:uuid:dd407a2e-caba-40ca-874f-177ac20907ff</Id>
      <Hash>ghjeKAL8n3CTmG0tMehHCMHRs5w=</Hash>
      <Size>579326</Size>
      <Type>application/mxf</Type>
    </Asset>
  </AssetList>
</PackingList>
