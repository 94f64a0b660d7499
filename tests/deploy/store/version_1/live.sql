PRAGMA application_id = 1146581619;
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE note (key TEXT PRIMARY KEY, value TEXT NOT NULL);
INSERT INTO "note" VALUES('series','e60c8e14');
CREATE TABLE outbox (seq INTEGER PRIMARY KEY);
INSERT INTO "outbox" VALUES(3);
CREATE TABLE result (
    site TEXT NOT NULL,
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    time_ms INTEGER NOT NULL,
    lap INTEGER NOT NULL,
    seq INTEGER NOT NULL,
    fields TEXT NOT NULL
);
INSERT INTO "result" VALUES('','turbulence','',1780316100000,0,1,'{"obukhov_m":Infinity,"z0_m":null}');
INSERT INTO "result" VALUES('','concentration','east-path',1780316100000,0,2,'{"conc_ppm":2.5,"valid":true,"flags":""}');
INSERT INTO "result" VALUES('','emission','lagoon',1780316100000,0,3,'{"q_g_s":0.125,"valid":true,"flags":""}');
CREATE UNIQUE INDEX result_key ON result (site, kind, time_ms, name, lap);
CREATE UNIQUE INDEX result_seq ON result (seq);
COMMIT;
