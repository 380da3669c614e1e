BEGIN TRANSACTION;
CREATE TABLE components (name TEXT PRIMARY KEY, state TEXT NOT NULL);
INSERT INTO "components" VALUES('full','{"locator":"unit full.service","condition":"failed","since":1.5,"known":"stopped","felled":true,"fell":2.5,"detail":"a detail","level":2,"standing":"abnormal","rank":3,"steered":true,"doubted":true,"restarts":[6.5,7.5],"failures":4,"took":8.5,"leaking":"memory","leaked":"threads","space_before_restart":9.5,"forgotten":10.5,"mirror":null}');
INSERT INTO "components" VALUES('remote','{"locator":"runs_on b","condition":"unknown","since":0.0,"known":null,"felled":false,"fell":0.0,"detail":"","life":{"identity":"life 2","seen_from":11.5,"stretches":[[12.5,2,0.125,0.75]]},"level":1,"standing":null,"rank":null,"steered":false,"doubted":false,"restarts":[],"failures":0,"took":0.0,"leaking":null,"leaked":null,"space_before_restart":null,"forgotten":null,"mirror":{"model":[{"shape":1.1,"scale":100.0},{"shape":2.2,"scale":200.0},{"shape":3.3,"scale":300.0}],"spare":true,"restartable":true,"step":"await","drained":true,"silent":true,"heard":false}}');
INSERT INTO "components" VALUES('felled','{"locator":"host","condition":"unknown","since":0.0,"known":null,"felled":true,"fell":0.0,"detail":"","level":1,"standing":null,"rank":null,"steered":false,"doubted":false,"restarts":[],"failures":0,"took":0.0,"leaking":null,"leaked":null,"space_before_restart":null,"forgotten":null,"mirror":null}');
INSERT INTO "components" VALUES('steered','{"locator":"host","condition":"unknown","since":0.0,"known":null,"felled":false,"fell":0.0,"detail":"","level":1,"standing":null,"rank":null,"steered":true,"doubted":false,"restarts":[],"failures":0,"took":0.0,"leaking":null,"leaked":null,"space_before_restart":null,"forgotten":null,"mirror":null}');
INSERT INTO "components" VALUES('doubted','{"locator":"host","condition":"unknown","since":0.0,"known":null,"felled":false,"fell":0.0,"detail":"","level":1,"standing":null,"rank":null,"steered":false,"doubted":true,"restarts":[],"failures":0,"took":0.0,"leaking":null,"leaked":null,"space_before_restart":null,"forgotten":null,"mirror":null}');
INSERT INTO "components" VALUES('spare','{"locator":"runs_on b","condition":"unknown","since":0.0,"known":null,"felled":false,"fell":0.0,"detail":"","life":null,"level":1,"standing":null,"rank":null,"steered":false,"doubted":false,"restarts":[],"failures":0,"took":0.0,"leaking":null,"leaked":null,"space_before_restart":null,"forgotten":null,"mirror":{"model":null,"spare":true,"restartable":false,"step":null,"drained":false,"silent":false,"heard":false}}');
INSERT INTO "components" VALUES('restartable','{"locator":"runs_on b","condition":"unknown","since":0.0,"known":null,"felled":false,"fell":0.0,"detail":"","life":null,"level":1,"standing":null,"rank":null,"steered":false,"doubted":false,"restarts":[],"failures":0,"took":0.0,"leaking":null,"leaked":null,"space_before_restart":null,"forgotten":null,"mirror":{"model":null,"spare":false,"restartable":true,"step":null,"drained":false,"silent":false,"heard":false}}');
INSERT INTO "components" VALUES('drained','{"locator":"runs_on b","condition":"unknown","since":0.0,"known":null,"felled":false,"fell":0.0,"detail":"","life":null,"level":1,"standing":null,"rank":null,"steered":false,"doubted":false,"restarts":[],"failures":0,"took":0.0,"leaking":null,"leaked":null,"space_before_restart":null,"forgotten":null,"mirror":{"model":null,"spare":false,"restartable":false,"step":null,"drained":true,"silent":false,"heard":false}}');
INSERT INTO "components" VALUES('silent','{"locator":"runs_on b","condition":"unknown","since":0.0,"known":null,"felled":false,"fell":0.0,"detail":"","life":null,"level":1,"standing":null,"rank":null,"steered":false,"doubted":false,"restarts":[],"failures":0,"took":0.0,"leaking":null,"leaked":null,"space_before_restart":null,"forgotten":null,"mirror":{"model":null,"spare":false,"restartable":false,"step":null,"drained":false,"silent":true,"heard":false}}');
INSERT INTO "components" VALUES('heard','{"locator":"runs_on b","condition":"unknown","since":0.0,"known":null,"felled":false,"fell":0.0,"detail":"","life":null,"level":1,"standing":null,"rank":null,"steered":false,"doubted":false,"restarts":[],"failures":0,"took":0.0,"leaking":null,"leaked":null,"space_before_restart":null,"forgotten":null,"mirror":{"model":null,"spare":false,"restartable":false,"step":null,"drained":false,"silent":false,"heard":true}}');
CREATE TABLE daemon (id INTEGER PRIMARY KEY CHECK (id = 1), state TEXT NOT NULL);
INSERT INTO "daemon" VALUES(1,'{"boot":"a boot","offset":46.5,"now":43.5,"skew":44.5,"pauses":{"":null,"full":42.5},"fleet_pauses":{"over":45.5}}');
CREATE TABLE history (
        id INTEGER PRIMARY KEY,
        time REAL NOT NULL,
        kind TEXT NOT NULL,
        system TEXT,
        component TEXT,
        reason TEXT NOT NULL
    );
INSERT INTO "history" VALUES(1,47.5,'failure','its system','its component','its reason');
CREATE TABLE leaks (
        component TEXT NOT NULL,
        resource TEXT NOT NULL,
        state TEXT NOT NULL,
        PRIMARY KEY (component, resource)
    );
INSERT INTO "leaks" VALUES('full','disk_space','[[30.5,31.5,32.5,33.5,34.5,35.5],36.5,37.5,38.5,39.5,40.5,41.5]');
CREATE TABLE learned (name TEXT PRIMARY KEY, state TEXT NOT NULL);
INSERT INTO "learned" VALUES('model m','{"prior":[{"shape":1.1,"scale":100.0},{"shape":2.2,"scale":200.0},{"shape":3.3,"scale":300.0}],"model":[{"shape":1.5,"scale":150.0},{"shape":2.5,"scale":250.0},{"shape":3.5,"scale":350.0}],"lives":13,"failures":14}');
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
INSERT INTO "lives" VALUES(1,'full','unit full.service','life 0',0.25,0.75,'dependency');
INSERT INTO "lives" VALUES(2,'full','unit full.service','life 1',3.5,NULL,NULL);
CREATE TABLE missions (name TEXT PRIMARY KEY, state TEXT NOT NULL);
INSERT INTO "missions" VALUES('job','{"term":"lasts 26.5","began":27.5,"lasts":26.5,"in_force":{"clusters":{"work":[["m1","m2"],["m3"]]},"lives":{"m1":"life 3"},"live":["m1","m4"]},"since":28.5,"tried":{"clusters":{"work":[["m2"]]},"lives":{"m2":"life 4"},"live":["m2"]},"reason":"its reason","token":"a token","retry":29.5,"setbacks":10,"trouble":"its trouble","announced":{"clusters":{"work":[["m3"]]},"lives":{"m3":"life 5"},"live":["m3"]},"over":true,"applied":11,"failures":12}');
CREATE TABLE renewals (name TEXT PRIMARY KEY, state TEXT NOT NULL);
INSERT INTO "renewals" VALUES('full','{"system":"its system","locator":"unit full.service","reason":"its reason","began":22.5,"old_life":"old life","step":"drain","since":23.5,"token":"a token","wake":24.5,"undo":"{\"ready\": [[\"/run/haproxy.sock\", \"app/web\"]], \"timeout\": 30.0}","new_life":"new life","suspect":true,"doubtful":true,"stuck":true,"successor":"its successor","reloaded":true,"resumed":true,"unassigned":true,"leaving":true,"ticket":{"number":"a number","claims":{"app":[["full","other"],9]},"deadline":25.5}}');
INSERT INTO "renewals" VALUES('suspect','{"system":"s","locator":"host","reason":"","began":0.0,"old_life":null,"step":"check","since":0.0,"token":null,"wake":null,"undo":null,"new_life":null,"suspect":true,"doubtful":false,"stuck":false,"successor":null,"reloaded":false,"resumed":false,"unassigned":false,"leaving":false,"ticket":null}');
INSERT INTO "renewals" VALUES('doubtful','{"system":"s","locator":"host","reason":"","began":0.0,"old_life":null,"step":"check","since":0.0,"token":null,"wake":null,"undo":null,"new_life":null,"suspect":false,"doubtful":true,"stuck":false,"successor":null,"reloaded":false,"resumed":false,"unassigned":false,"leaving":false,"ticket":null}');
INSERT INTO "renewals" VALUES('stuck','{"system":"s","locator":"host","reason":"","began":0.0,"old_life":null,"step":"check","since":0.0,"token":null,"wake":null,"undo":null,"new_life":null,"suspect":false,"doubtful":false,"stuck":true,"successor":null,"reloaded":false,"resumed":false,"unassigned":false,"leaving":false,"ticket":null}');
INSERT INTO "renewals" VALUES('reloaded','{"system":"s","locator":"host","reason":"","began":0.0,"old_life":null,"step":"check","since":0.0,"token":null,"wake":null,"undo":null,"new_life":null,"suspect":false,"doubtful":false,"stuck":false,"successor":null,"reloaded":true,"resumed":false,"unassigned":false,"leaving":false,"ticket":null}');
INSERT INTO "renewals" VALUES('resumed','{"system":"s","locator":"host","reason":"","began":0.0,"old_life":null,"step":"check","since":0.0,"token":null,"wake":null,"undo":null,"new_life":null,"suspect":false,"doubtful":false,"stuck":false,"successor":null,"reloaded":false,"resumed":true,"unassigned":false,"leaving":false,"ticket":null}');
INSERT INTO "renewals" VALUES('unassigned','{"system":"s","locator":"host","reason":"","began":0.0,"old_life":null,"step":"check","since":0.0,"token":null,"wake":null,"undo":null,"new_life":null,"suspect":false,"doubtful":false,"stuck":false,"successor":null,"reloaded":false,"resumed":false,"unassigned":true,"leaving":false,"ticket":null}');
INSERT INTO "renewals" VALUES('leaving','{"system":"s","locator":"host","reason":"","began":0.0,"old_life":null,"step":"check","since":0.0,"token":null,"wake":null,"undo":null,"new_life":null,"suspect":false,"doubtful":false,"stuck":false,"successor":null,"reloaded":false,"resumed":false,"unassigned":false,"leaving":true,"ticket":null}');
CREATE TABLE stretches (
        life INTEGER NOT NULL REFERENCES lives,
        start REAL NOT NULL,
        level INTEGER NOT NULL,
        kept REAL NOT NULL,
        PRIMARY KEY (life, start)
    ) WITHOUT ROWID;
INSERT INTO "stretches" VALUES(1,0.125,2,0.5);
INSERT INTO "stretches" VALUES(2,4.5,0,1.0);
INSERT INTO "stretches" VALUES(2,5.5,2,0.25);
CREATE TABLE systems (name TEXT PRIMARY KEY, state TEXT NOT NULL);
INSERT INTO "systems" VALUES('full','{"definition":"all(full, remote)","origin":13.5,"deadline":14.5,"fresh_period":15.5,"turned":16.5,"nominal":17.5,"passed_over":["passed over"],"cap":18.5,"unrenewed":["unrenewed"],"rejuvenation":{"cause":"leak","reason":"its reason","waiting":["waiting"],"done":["done"],"light":["light"],"nominal":19.5,"began":20.5,"outside_windows":true,"request":"a request","answer_at_end":true,"over":true},"retry":{"reason":"held","until":21.5,"alert":"restart_limit","in_line":true,"yields_to":"another"},"halt":"a halt","setbacks":5,"waiting":"what it waits for","out_of_service":{"peer":"why"},"announced":["deadline"],"alerts":["overdue","halted"],"rejuvenations":6,"failures":7,"rounds":8}');
INSERT INTO "systems" VALUES('outside_windows','{"definition":"a","origin":0.0,"deadline":null,"fresh_period":null,"turned":null,"nominal":null,"passed_over":[],"cap":null,"unrenewed":[],"rejuvenation":{"cause":"operator","reason":"","waiting":[],"done":[],"light":[],"nominal":null,"began":null,"outside_windows":true,"request":null,"answer_at_end":false,"over":false},"retry":null,"halt":null,"setbacks":0,"waiting":null,"out_of_service":{},"announced":[],"alerts":[],"rejuvenations":0,"failures":0,"rounds":0}');
INSERT INTO "systems" VALUES('answer_at_end','{"definition":"a","origin":0.0,"deadline":null,"fresh_period":null,"turned":null,"nominal":null,"passed_over":[],"cap":null,"unrenewed":[],"rejuvenation":{"cause":"deadline","reason":"","waiting":[],"done":[],"light":[],"nominal":null,"began":null,"outside_windows":false,"request":null,"answer_at_end":true,"over":false},"retry":null,"halt":null,"setbacks":0,"waiting":null,"out_of_service":{},"announced":[],"alerts":[],"rejuvenations":0,"failures":0,"rounds":0}');
INSERT INTO "systems" VALUES('over','{"definition":"a","origin":0.0,"deadline":null,"fresh_period":null,"turned":null,"nominal":null,"passed_over":[],"cap":null,"unrenewed":[],"rejuvenation":{"cause":"revive","reason":"","waiting":[],"done":[],"light":[],"nominal":null,"began":null,"outside_windows":false,"request":null,"answer_at_end":false,"over":true},"retry":null,"halt":null,"setbacks":0,"waiting":null,"out_of_service":{},"announced":[],"alerts":[],"rejuvenations":0,"failures":0,"rounds":0}');
CREATE TABLE tiers (
        component TEXT NOT NULL,
        resource TEXT NOT NULL,
        tier INTEGER NOT NULL,
        last INTEGER NOT NULL,
        data BLOB NOT NULL,
        PRIMARY KEY (component, resource, tier)
    );
INSERT INTO "tiers" VALUES('full','disk_space',0,50,X'000000000000003F');
INSERT INTO "tiers" VALUES('full','disk_space',1,51,X'0000803F0000C03F');
INSERT INTO "tiers" VALUES('full','disk_space',2,52,X'0000004000002040');
INSERT INTO "tiers" VALUES('full','disk_space',3,53,X'0000404000006040');
INSERT INTO "tiers" VALUES('full','disk_space',4,54,X'0000804000009040');
INSERT INTO "tiers" VALUES('full','disk_space',5,55,X'0000A0400000B040');
INSERT INTO "tiers" VALUES('full','disk_space',6,56,X'0000C0400000D040');
INSERT INTO "tiers" VALUES('full','disk_space',7,57,X'0000E0400000F040');
INSERT INTO "tiers" VALUES('full','disk_space',8,58,X'0000004100000841');
INSERT INTO "tiers" VALUES('full','disk_space',9,59,X'0000104100001841');
CREATE INDEX present_lives ON lives (component) WHERE ending IS NULL;
COMMIT;
PRAGMA application_id = 1380603460;
PRAGMA user_version = 2;
