<?xml version="1.0" encoding="UTF-8"?>
<CompositionPlaylist xmlns="http://www.smpte-ra.org/schemas/429-7/2006/CPL">
  <Id>urn:uuid:88f7c7f7-6120-4f40-84dd-84ab693a0a2a</Id>
  <IssueDate>2026-01-01T00:00:00+00:00</IssueDate>
  <ContentTitleText>DcpfsDemo_TST_F_XX-XX_20_2K_SMPTE_OV</ContentTitleText>
  <ContentKind>test</ContentKind>
  <ContentVersion><Id>urn:uuid:d815aacb-0cd7-4dfd-acae-d096b95d482f</Id><LabelText>DcpfsDemo_TST_F_XX-XX_20_2K_SMPTE_OV</LabelText></ContentVersion>
  <RatingList/>
  <ReelList>
    <Reel>
      <Id>urn:uuid:81c2e2a5-9477-43b8-b899-d7c2438177f2</Id>
      <AssetList>
        <MainPicture>
          <Id>urn:uuid:4142457c-4ffa-4e78-afa8-ddd6600f33e8</Id>
          <EditRate>24 1</EditRate>
          <IntrinsicDuration>48</IntrinsicDuration>
          <Hash>navCaEjNUsLHA5UskwYY9QXoK08=</Hash>
          <FrameRate>24 1</FrameRate>
          <ScreenAspectRatio>1998 1080</ScreenAspectRatio>
        </MainPicture>
        <MainSound>
          <Id>urn:uuid:dd407a2e-caba-40ca-874f-177ac20907ff</Id>
          <EditRate>24 1</EditRate>
          <IntrinsicDuration>48</IntrinsicDuration>
          <Hash>ghjeKAL8n3CTmG0tMehHCMHRs5w=</Hash>
        </MainSound>
      </AssetList>
    </Reel>
  </ReelList>
</CompositionPlaylist>
