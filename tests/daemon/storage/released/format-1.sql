BEGIN TRANSACTION;
CREATE TABLE components (name TEXT PRIMARY KEY, state TEXT NOT NULL);
INSERT INTO "components" VALUES('leaky','{"locator":"unit leaky.service","condition":"up","since":0.0,"known":"up","felled":false,"fell":0.0,"detail":"","level":1,"standing":null,"rank":null,"steered":false,"doubted":false,"restarts":[],"failures":0,"took":0.0,"leaking":null,"leaked":null,"space_before_restart":null,"forgotten":null}');
INSERT INTO "components" VALUES('m1','{"locator":"unit m1.service","condition":"up","since":0.0,"known":"up","felled":false,"fell":0.0,"detail":"","level":1,"standing":null,"rank":null,"steered":false,"doubted":false,"restarts":[],"failures":0,"took":0.0,"leaking":null,"leaked":null,"space_before_restart":null,"forgotten":null}');
INSERT INTO "components" VALUES('m2','{"locator":"unit m2.service","condition":"up","since":0.0,"known":"up","felled":false,"fell":0.0,"detail":"","level":1,"standing":null,"rank":null,"steered":false,"doubted":false,"restarts":[],"failures":0,"took":0.0,"leaking":null,"leaked":null,"space_before_restart":null,"forgotten":null}');
INSERT INTO "components" VALUES('old','{"locator":"unit old.service","condition":"up","since":0.0,"known":"up","felled":false,"fell":0.0,"detail":"","level":1,"standing":null,"rank":null,"steered":false,"doubted":false,"restarts":[],"failures":1,"took":0.0,"leaking":null,"leaked":null,"space_before_restart":null,"forgotten":null}');
INSERT INTO "components" VALUES('PA','{"locator":"unit PA.service","condition":"up","since":0.0,"known":"up","felled":false,"fell":0.0,"detail":"","level":2,"standing":null,"rank":null,"steered":false,"doubted":false,"restarts":[],"failures":0,"took":0.0,"leaking":null,"leaked":null,"space_before_restart":null,"forgotten":null}');
INSERT INTO "components" VALUES('HA','{"locator":"unit HA.service","condition":"up","since":0.0,"known":"up","felled":false,"fell":0.0,"detail":"","level":0,"standing":"unsettled","rank":null,"steered":false,"doubted":false,"restarts":[14403.0],"failures":0,"took":0.0,"leaking":null,"leaked":null,"space_before_restart":null,"forgotten":null}');
CREATE TABLE daemon (id INTEGER PRIMARY KEY CHECK (id = 1), state TEXT NOT NULL);
INSERT INTO "daemon" VALUES(1,'{"boot":"one","offset":0.0,"now":14405.0,"skew":1799020800.0,"pauses":{"old":100800.0}}');
CREATE TABLE history (
        id INTEGER PRIMARY KEY,
        time REAL NOT NULL,
        kind TEXT NOT NULL,
        system TEXT,
        component TEXT,
        reason TEXT NOT NULL
    );
INSERT INTO "history" VALUES(1,1799020800.0,'mission','job',NULL,'it ends at 2027-04-14T00:00:00Z; from its start it should earn 2555, and survives with 0.3679');
INSERT INTO "history" VALUES(2,1799020800.0,'found','ehr','PA','it has been running for 0s');
INSERT INTO "history" VALUES(3,1799020800.0,'found','ehr','HA','it has been running for 0s');
INSERT INTO "history" VALUES(4,1799020800.0,'found','leaky','leaky','it has been running for 0s');
INSERT INTO "history" VALUES(5,1799020800.0,'found','m1','m1','it has been running for 0s');
INSERT INTO "history" VALUES(6,1799020800.0,'found','m2','m2','it has been running for 0s');
INSERT INTO "history" VALUES(7,1799020800.0,'found','old','old','it has been running for 0s');
INSERT INTO "history" VALUES(8,1799020800.0,'deadline','ehr',NULL,'the deadline is 2027-01-27T13:08:26Z (in 23d 13h): rejuvd began to watch it');
INSERT INTO "history" VALUES(9,1799020800.0,'deadline','leaky',NULL,'no deadline: there is no model, and not enough evidence that it ages');
INSERT INTO "history" VALUES(10,1799020800.0,'deadline','m1',NULL,'no deadline: there is no model, and not enough evidence that it ages');
INSERT INTO "history" VALUES(11,1799020800.0,'deadline','m2',NULL,'no deadline: there is no model, and not enough evidence that it ages');
INSERT INTO "history" VALUES(12,1799020800.0,'deadline','old',NULL,'the deadline is 2027-01-14T00:36:11Z (in 10d 1h): rejuvd began to watch it');
INSERT INTO "history" VALUES(13,1799020800.0,'mission','job',NULL,'it ends at 2027-04-14T00:00:00Z; from its start it should earn 2555, and survives with 0.3679');
INSERT INTO "history" VALUES(14,1799020800.0,'failure','old','old','as the test says');
INSERT INTO "history" VALUES(15,1799020800.0,'deadline','old',NULL,'no deadline: the system is down, without old');
INSERT INTO "history" VALUES(16,1799020800.0,'restart','old','old','it was started again, not by rejuvd');
INSERT INTO "history" VALUES(17,1799020800.0,'deadline','old',NULL,'the deadline is 2027-01-14T00:36:11Z (in 10d 1h): old restarted');
INSERT INTO "history" VALUES(18,1799020860.0,'mission','job',NULL,'applied work [m1] [m2]: the mission begins; 2 live modules, and 100d left');
INSERT INTO "history" VALUES(19,1799022660.0,'level','ehr','PA','med to high: its usage has been high for 30m');
INSERT INTO "history" VALUES(20,1799022660.0,'deadline','ehr',NULL,'the deadline is 2027-01-18T12:56:38Z (in 14d 12h, 9d earlier): PA went from med to high');
INSERT INTO "history" VALUES(21,1799035200.0,'pause','old',NULL,'an operator paused old until 2027-01-05T04:00:00Z');
INSERT INTO "history" VALUES(22,1799035201.0,'rejuvenation_started','ehr',NULL,'an operator asked for it');
INSERT INTO "history" VALUES(23,1799035201.0,'step','ehr','HA','draining it');
INSERT INTO "history" VALUES(24,1799035203.0,'step','ehr','HA','restarting it');
INSERT INTO "history" VALUES(25,1799035204.0,'restart','ehr','HA','rejuvd restarted it: an operator asked for it');
INSERT INTO "history" VALUES(26,1799035205.0,'rejuvenation_failed','ehr','HA','HA did not become healthy: it is sick');
INSERT INTO "history" VALUES(27,1799035205.0,'waiting','ehr',NULL,'it backs off until 2027-01-04T04:10:05Z');
INSERT INTO "history" VALUES(28,1799035205.0,'alert','ehr',NULL,'the rejuvenation is halted: HA did not become healthy: it is sick');
CREATE TABLE leaks (
        component TEXT NOT NULL,
        resource TEXT NOT NULL,
        state TEXT NOT NULL,
        PRIMARY KEY (component, resource)
    );
INSERT INTO "leaks" VALUES('leaky','memory','[[23333.333333333332,20766.666666666664,25900.0,14400.0,834599968.0,0.0],1073741824.0,24641.43668571429,23626.519536679538,25907.23223113965,null,14400.0]');
CREATE TABLE learned (name TEXT PRIMARY KEY, state TEXT NOT NULL);
INSERT INTO "learned" VALUES('component m1','{"prior":null,"model":null,"lives":3,"failures":1}');
CREATE TABLE lives (
        id INTEGER PRIMARY KEY,
        component TEXT NOT NULL,
        locator TEXT NOT NULL,
        identity TEXT NOT NULL,
        seen_from REAL NOT NULL,
        ended REAL,
        ending TEXT,
        UNIQUE (component, seen_from, identity)
    );
INSERT INTO "lives" VALUES(1,'PA','unit PA.service','life 1',0.0,NULL,NULL);
INSERT INTO "lives" VALUES(2,'HA','unit HA.service','life 2',0.0,14404.0,'rejuvenation');
INSERT INTO "lives" VALUES(3,'leaky','unit leaky.service','life 3',0.0,NULL,NULL);
INSERT INTO "lives" VALUES(4,'m1','unit m1.service','life 4',0.0,NULL,NULL);
INSERT INTO "lives" VALUES(5,'m2','unit m2.service','life 5',0.0,NULL,NULL);
INSERT INTO "lives" VALUES(6,'old','unit old.service','life 6',0.0,0.0,'failure');
INSERT INTO "lives" VALUES(7,'old','unit old.service','life 7',0.0,NULL,NULL);
INSERT INTO "lives" VALUES(8,'HA','unit HA.service','life 8',14404.0,NULL,NULL);
CREATE TABLE missions (name TEXT PRIMARY KEY, state TEXT NOT NULL);
INSERT INTO "missions" VALUES('job','{"term":"lasts 8640000.0","began":0.0,"lasts":8640000.0,"in_force":{"clusters":{"work":[["m1"],["m2"]]},"lives":{"m1":"life 4","m2":"life 5"},"live":["m1","m2"]},"since":60.0,"tried":null,"reason":"the mission begins; 2 live modules, and 100d left","token":null,"retry":null,"setbacks":0,"trouble":null,"announced":null,"over":false,"applied":1,"failures":0}');
CREATE TABLE renewals (name TEXT PRIMARY KEY, state TEXT NOT NULL);
INSERT INTO "renewals" VALUES('HA','{"system":"ehr","locator":"unit HA.service","reason":"an operator asked for it","began":14400.0,"old_life":"life 2","step":"halted","since":14405.0,"token":null,"wake":14410.0,"undo":"note","new_life":"life 8","suspect":true,"doubtful":false,"stuck":false,"successor":null,"reloaded":false,"resumed":false,"unassigned":false,"leaving":true}');
CREATE TABLE stretches (
        life INTEGER NOT NULL REFERENCES lives,
        start REAL NOT NULL,
        level INTEGER NOT NULL,
        kept REAL NOT NULL,
        PRIMARY KEY (life, start)
    ) WITHOUT ROWID;
INSERT INTO "stretches" VALUES(1,0.0,1,1.0);
INSERT INTO "stretches" VALUES(1,60.0,2,1.0);
INSERT INTO "stretches" VALUES(2,0.0,0,1.0);
INSERT INTO "stretches" VALUES(3,0.0,1,1.0);
INSERT INTO "stretches" VALUES(4,0.0,1,1.0);
INSERT INTO "stretches" VALUES(5,0.0,1,1.0);
INSERT INTO "stretches" VALUES(6,0.0,1,1.0);
INSERT INTO "stretches" VALUES(7,0.0,1,1.0);
INSERT INTO "stretches" VALUES(8,14404.0,0,1.0);
CREATE TABLE systems (name TEXT PRIMARY KEY, state TEXT NOT NULL);
INSERT INTO "systems" VALUES('leaky','{"definition":"leaky","origin":0.0,"deadline":null,"fresh_period":null,"turned":null,"nominal":null,"passed_over":[],"cap":null,"unrenewed":[],"rejuvenation":null,"retry":null,"halt":null,"setbacks":0,"waiting":null,"out_of_service":{},"announced":[],"alerts":[],"rejuvenations":0,"failures":0}');
INSERT INTO "systems" VALUES('m1','{"definition":"m1","origin":0.0,"deadline":null,"fresh_period":null,"turned":null,"nominal":null,"passed_over":[],"cap":null,"unrenewed":[],"rejuvenation":null,"retry":null,"halt":null,"setbacks":0,"waiting":null,"out_of_service":{},"announced":[],"alerts":[],"rejuvenations":0,"failures":0}');
INSERT INTO "systems" VALUES('m2','{"definition":"m2","origin":0.0,"deadline":null,"fresh_period":null,"turned":null,"nominal":null,"passed_over":[],"cap":null,"unrenewed":[],"rejuvenation":null,"retry":null,"halt":null,"setbacks":0,"waiting":null,"out_of_service":{},"announced":[],"alerts":[],"rejuvenations":0,"failures":0}');
INSERT INTO "systems" VALUES('old','{"definition":"old","origin":0.0,"deadline":866171.7793464903,"fresh_period":866171.7793464903,"turned":null,"nominal":null,"passed_over":[],"cap":null,"unrenewed":[],"rejuvenation":null,"retry":null,"halt":null,"setbacks":0,"waiting":null,"out_of_service":{},"announced":[],"alerts":[],"rejuvenations":0,"failures":0}');
INSERT INTO "systems" VALUES('ehr','{"definition":"spare (PA, HA)","origin":0.0,"deadline":1256198.2790573114,"fresh_period":1256174.8575582895,"turned":null,"nominal":null,"passed_over":[],"cap":null,"unrenewed":[],"rejuvenation":{"cause":"operator","reason":"an operator asked for it","waiting":["HA","PA"],"done":[],"light":[],"nominal":null,"began":14401.0,"outside_windows":false,"request":null,"answer_at_end":false},"retry":{"reason":"it backs off until 2027-01-04T04:10:05Z","until":15005.0,"alert":null},"halt":"HA did not become healthy: it is sick","setbacks":1,"waiting":"it backs off until 2027-01-04T04:10:05Z","out_of_service":{},"announced":[],"alerts":["halted"],"rejuvenations":0,"failures":1}');
CREATE TABLE tiers (
        component TEXT NOT NULL,
        resource TEXT NOT NULL,
        tier INTEGER NOT NULL,
        last INTEGER NOT NULL,
        data BLOB NOT NULL,
        PRIMARY KEY (component, resource, tier)
    );
INSERT INTO "tiers" VALUES('leaky','memory',5,63,X'0E16EF4DF4C0EF4D336CF14D8C6CF24DCB17F44D2418F54DF06DF64DD618F74D15C4F84D6EC4F94DAD6FFB4D0670FC4D451BFE4D9E1BFF4DB538004E288E004EC863014EF4E3014E94B9024EC039034E600F044E8C8F044E723A054EE58F054E8465064EB1E5064E50BB074E7D3B084E1C11094E4991094E2F3C0A4EA2910A4E42670B4E6EE70B4E0EBD0C4E3A3D0D4EDA120E4E06930E4EEC3D0F4E5F930F4EFE68104E2BE9104ECABE114EF73E124E9614134EC394134EA93F144E1C95144EBC6A154EE8EA154E88C0164EB440174E5416184E8096184E6641194ED996194E786C1A4EA5EC1A4E44C21B4E71421C4E10181D4E3D981D4E23431E4E96981E4E366E1F4E62EE1F4E02C4204E2E44214ECE19224EFA99224EE044234E539A234EF26F244E1FF0244EBEC5254EEB45264E8A1B274EB79B274E9D46284E109C284EB071294EDCF1294E7CC72A4EA8472B4E481D2C4E749D2C4E5A482D4ECD9D2D4E6C732E4E99F32E4E38C92F4E6549304E041F314E319F314E174A324E8A9F324E2A75334E56F5334EF6CA344E224B354EC220364EEEA0364ED44B374E47A1374EE676384E13F7384EB2CC394EDF4C3A4E7E223B4EABA23B4E914D3C4E04A33C4EA4783D4ED0F83D4E70CE3E4E9C4E3F4E3C24404E68A4404E4E4F414EC1A4414E607A424E8DFA424E2CD0434E5950444EF825454E25A6454E0B51464E7EA6464E');
INSERT INTO "tiers" VALUES('leaky','memory',6,15,X'FFC1F24DD618F74D79C5FC4D288E004E7A64034EE58F054E3666084EA2910A4EF4670D4E5F930F4EB069124E1C95144E6E6B174ED996194E2A6D1C4E96981E4EE86E214E539A234EA470264E109C284E62722B4ECD9D2D4E1E74304E8A9F324EDC75354E47A1374E98773A4E04A33C4E56793F4EC1A4414E127B444E7EA6464E');
INSERT INTO "tiers" VALUES('leaky','memory',7,3,X'9BE3004EA2910A4E8FEA144E96981E4E83F1284E8A9F324E77F83C4E7EA6464E');
INSERT INTO "tiers" VALUES('leaky','memory',8,0,X'09EE1E4E7EA6464E');
CREATE INDEX present_lives ON lives (component) WHERE ending IS NULL;
COMMIT;
PRAGMA application_id = 1380603460;
PRAGMA user_version = 1;
