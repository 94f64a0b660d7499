PRAGMA application_id = 1146580071;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE note (key TEXT PRIMARY KEY, value TEXT NOT NULL);
INSERT INTO "note" VALUES('client_id','downwind-2c319b646266');
CREATE TABLE result (
    site TEXT NOT NULL,
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    time_ms INTEGER NOT NULL,
    lap INTEGER NOT NULL,
    seq INTEGER NOT NULL,
    fields TEXT NOT NULL
);
INSERT INTO "result" VALUES('north','turbulence','',1780316100000,0,1,'{"obukhov_m":Infinity,"z0_m":null}');
INSERT INTO "result" VALUES('north','emission','lagoon',1780316100000,0,3,'{"q_g_s":0.125,"valid":true,"flags":""}');
CREATE TABLE series (
    site TEXT NOT NULL,
    series TEXT NOT NULL,
    last_seq INTEGER NOT NULL,
    gaps TEXT NOT NULL,
    PRIMARY KEY (site, series)
);
INSERT INTO "series" VALUES('north','e60c8e14',3,'[[2,2]]');
CREATE TABLE station (site TEXT PRIMARY KEY, status TEXT, health TEXT);
INSERT INTO "station" VALUES('north','online',NULL);
CREATE UNIQUE INDEX result_key ON result (site, kind, time_ms, name, lap);
COMMIT;
