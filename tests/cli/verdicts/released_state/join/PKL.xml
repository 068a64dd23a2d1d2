<?xml version="1.0" encoding="UTF-8"?>
<PackingList xmlns="http://www.smpte-ra.org/schemas/429-8/2007/PKL">
<Id>urn:uuid:00000000-0000-4000-8000-000000000001</Id>
<AssetList>
<Asset><Id>urn:uuid:00000000-0000-4000-8000-000000000002</Id><Hash>fLHLbUYYJAdoFV4Ilbjade5iMgc=</Hash><Size>110</Size><Type>text/plain</Type></Asset>
<Asset><Id>urn:uuid:00000000-0000-4000-8000-000000000003</Id><Hash>IgcEwYme7vHnYWJ3jtRuCjP2DYk=</Hash><Size>6000</Size><Type>text/plain</Type></Asset>
<Asset><Id>urn:uuid:00000000-0000-4000-8000-000000000004</Id><Hash>30aDWdT+wAaYi+0cJkWlS49znw0=</Hash><Size>100</Size><Type>text/plain</Type></Asset>
</AssetList>
</PackingList>
