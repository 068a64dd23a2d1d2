<?xml version="1.0" encoding="UTF-8"?>
<AssetMap xmlns="http://www.smpte-ra.org/schemas/429-9/2007/AM">
<Id>urn:uuid:00000000-0000-4000-8000-000000000009</Id><AnnotationText>Old</AnnotationText><Creator>tests</Creator><VolumeCount>1</VolumeCount><IssueDate>2020-01-01T00:00:00+00:00</IssueDate><Issuer>tests</Issuer>
<AssetList>
<Asset><Id>urn:uuid:00000000-0000-4000-8000-000000000001</Id><PackingList>true</PackingList><ChunkList><Chunk><Path>PKL.xml</Path></Chunk></ChunkList></Asset>
<Asset><Id>urn:uuid:00000000-0000-4000-8000-000000000002</Id><ChunkList><Chunk><Path>first.txt</Path></Chunk></ChunkList></Asset>
<Asset><Id>urn:uuid:00000000-0000-4000-8000-000000000003</Id><ChunkList><Chunk><Path>long.txt</Path></Chunk></ChunkList></Asset>
<Asset><Id>urn:uuid:00000000-0000-4000-8000-000000000004</Id><ChunkList><Chunk><Path>last.txt</Path></Chunk></ChunkList></Asset>
</AssetList>
</AssetMap>
