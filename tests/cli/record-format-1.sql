-- The record that format 1 holds after a check of the demo. Every later release must open it as it is.
PRAGMA application_id = 1684238438;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE assets (
    volume INTEGER NOT NULL,
    id TEXT NOT NULL,
    path TEXT NOT NULL,
    size INTEGER NOT NULL,
    key BLOB, -- of its result
    PRIMARY KEY (volume, id)
) WITHOUT ROWID;
INSERT INTO "assets" VALUES(1,'4142457c-4ffa-4e78-afa8-ddd6600f33e8','picture.mxf',790165,X'AC114DA7C38A295F9089B2A77263D779');
INSERT INTO "assets" VALUES(1,'88f7c7f7-6120-4f40-84dd-84ab693a0a2a','CPL_demo.xml',1263,X'F9475B7BB5D4670C53689EFDA4269445');
INSERT INTO "assets" VALUES(1,'dd2b6fe7-5dd0-4f66-9ea5-385c7f1c4cd7','PKL_demo.xml',960,X'37C667765CA7F6DB7A0BF176E24F07ED');
INSERT INTO "assets" VALUES(1,'dd407a2e-caba-40ca-874f-177ac20907ff','sound.mxf',579326,X'B771227C2FF154706FC604599EE2AE0C');
INSERT INTO "assets" VALUES(2,'4142457c-4ffa-4e78-afa8-ddd6600f33e8','picture.mxf',790165,X'AC114DA7C38A295F9089B2A77263D779');
INSERT INTO "assets" VALUES(2,'dd407a2e-caba-40ca-874f-177ac20907ff','sound.mxf',579326,X'B771227C2FF154706FC604599EE2AE0C');
CREATE TABLE changes (count INTEGER NOT NULL);
INSERT INTO "changes" VALUES(1);
CREATE TABLE results (
    key BLOB NOT NULL UNIQUE,
    checked_at INTEGER NOT NULL,
    has_failed INTEGER NOT NULL,
    result TEXT NOT NULL, -- JSON
    checksum INTEGER NOT NULL -- CRC-32 of the other columns, since SQLite does not notice a changed byte
);
INSERT INTO "results" VALUES(X'AC114DA7C38A295F9089B2A77263D779',1798156138028,0,'{"hashes":["navCaEjNUsLHA5UskwYY9QXoK08="],"frames":{"summaries":[[{"is_sound":false,"eyes":1,"is_cinema":true,"rate":{"count":24,"seconds":1},"played":{"start":0,"end":48},"intrinsic_duration":48},{"faults":[],"sizes":{"step":1,"largest":[16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384,16384],"total":786432,"limit":250000000},"peaks":null}]],"is_decrypted":true},"inspected":{"taken_for":"proved track","findings":[]},"failure":null}',3140723025);
INSERT INTO "results" VALUES(X'F9475B7BB5D4670C53689EFDA4269445',1798156138029,0,'{"hashes":["x4u1va7rg2MrdC3S95g9PWWyxxQ="],"frames":null,"inspected":{"taken_for":"proved composition","findings":[]},"failure":null}',2164539378);
INSERT INTO "results" VALUES(X'37C667765CA7F6DB7A0BF176E24F07ED',1798156138029,0,'{"hashes":[],"frames":null,"inspected":{"taken_for":"unproved packing list","findings":[]},"failure":null}',1105767222);
INSERT INTO "results" VALUES(X'B771227C2FF154706FC604599EE2AE0C',1798156138057,0,'{"hashes":["ghjeKAL8n3CTmG0tMehHCMHRs5w="],"frames":{"summaries":[[{"is_sound":true,"eyes":1,"is_cinema":true,"rate":{"count":24,"seconds":1},"played":{"start":0,"end":48},"intrinsic_duration":48},{"faults":[],"sizes":null,"peaks":[214748416,214748416]}]],"is_decrypted":true},"inspected":{"taken_for":"proved track","findings":[]},"failure":null}',3341015759);
INSERT INTO "results" VALUES(X'C450FD1C25EA9E1B99353BF34FAB4EB5',1798156138060,0,'{"playback":[{"code":"short-reel","message":"reel 1 lasts under five seconds","asset":null,"reel":1,"frame":null,"time":{"secs":0,"nanos":0},"is_unsupported":false}],"description":{"picture":"1998 x 1080, 24 fps, 2D, Flat","short_picture":"2K Flat 24 fps","sound":"stereo (2 channels)","short_sound":"stereo","subtitles":"none","captions":null,"accessibility":null,"credits":null},"measures":{"bit_rate":{"columns":[3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728,3.145728],"average":3.145728,"limit":250.0,"seconds":2.0,"reels":[[1,0.0]],"is_3d":false},"soundtracks":[[{"name":"L","peak":-19.99999792912278},{"name":"R","peak":-19.99999792912278}]]},"had_key":false}',481165311);
CREATE TABLE titles (
    volume INTEGER NOT NULL,
    id TEXT NOT NULL,
    name TEXT NOT NULL,
    issued_at INTEGER,
    assets TEXT NOT NULL, -- the UUIDs of all that it plays, with spaces between them
    key BLOB, -- of its result
    checked_at INTEGER,
    verdict TEXT, -- as JSON output names it, or "complete" if a hash was lacking
    is_at_risk INTEGER NOT NULL DEFAULT 0,
    has_changed INTEGER NOT NULL DEFAULT 0, -- since checked_at
    PRIMARY KEY (volume, id)
);
INSERT INTO "titles" VALUES(1,'88f7c7f7-6120-4f40-84dd-84ab693a0a2a','DcpfsDemo_TST_F_XX-XX_20_2K_SMPTE_OV',1767225600000,'4142457c-4ffa-4e78-afa8-ddd6600f33e8 dd407a2e-caba-40ca-874f-177ac20907ff',X'C450FD1C25EA9E1B99353BF34FAB4EB5',1798156138028,'ready',0,0);
INSERT INTO "titles" VALUES(2,'88f7c7f7-6120-4f40-84dd-84ab693a0a2a','DcpfsDemo_TST_F_XX-XX_20_2K_SMPTE_OV',1767225600000,'4142457c-4ffa-4e78-afa8-ddd6600f33e8 dd407a2e-caba-40ca-874f-177ac20907ff',X'C450FD1C25EA9E1B99353BF34FAB4EB5',1798156138028,'ready',0,0);
CREATE TABLE volumes (
    id INTEGER PRIMARY KEY,
    drive TEXT NOT NULL,
    path_on_drive BLOB NOT NULL,
    package TEXT NOT NULL, -- the Id of the asset map
    contents BLOB NOT NULL, -- changes with any file of the package
    path TEXT NOT NULL,
    label TEXT,
    name TEXT NOT NULL,
    number INTEGER NOT NULL,
    count INTEGER NOT NULL,
    seen_at INTEGER NOT NULL,
    UNIQUE (package, drive, path_on_drive)
);
INSERT INTO "volumes" VALUES(1,'ext4 1234-ABCD',X'2F66696C6D732F64656D6F2F766F6C31','194e5f04-ea8e-480d-b329-61b1ae0d43f6',X'82DFEB72187FD8E6797C586A4CEE0D82','/media/films/demo/vol1','SHELF 1','DcpfsDemo_TST_F_XX-XX_20_2K_SMPTE_OV',1,2,1798156138008);
INSERT INTO "volumes" VALUES(2,'ext4 1234-ABCD',X'2F66696C6D732F64656D6F2F766F6C32','194e5f04-ea8e-480d-b329-61b1ae0d43f6',X'82DFEB72187FD8E6797C586A4CEE0D82','/media/films/demo/vol2','SHELF 1','DcpfsDemo_TST_F_XX-XX_20_2K_SMPTE_OV',2,2,1798156138008);
COMMIT;
