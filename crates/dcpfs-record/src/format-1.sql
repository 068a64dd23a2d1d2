-- Format 1 of the record of checks. Times count milliseconds from 1970 in UTC. UUIDs are lower-case text.
PRAGMA application_id = 1684238438; -- "dcpf"
PRAGMA user_version = 1;

-- What reading a file, or applying the rules to a title, has shown. Only this table decides what need not be read.
CREATE TABLE results (
    key BLOB NOT NULL UNIQUE,
    checked_at INTEGER NOT NULL,
    has_failed INTEGER NOT NULL,
    result TEXT NOT NULL, -- JSON
    checksum INTEGER NOT NULL -- CRC-32 of the other columns, since SQLite does not notice a changed byte
);

-- One number, which grows whenever a result does. A mount polls it.
CREATE TABLE changes (count INTEGER NOT NULL);
INSERT INTO changes VALUES (0);

-- Each folder or archive in which a volume of a package has been seen.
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

CREATE TABLE assets (
    volume INTEGER NOT NULL,
    id TEXT NOT NULL,
    path TEXT NOT NULL,
    size INTEGER NOT NULL,
    key BLOB, -- of its result
    PRIMARY KEY (volume, id)
) WITHOUT ROWID;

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
