BEGIN TRANSACTION;
CREATE TABLE components (name TEXT PRIMARY KEY, state TEXT NOT NULL);
INSERT INTO "components" VALUES('web','{"locator":"unit web.service","condition":"up","since":0.0,"known":"up","felled":false,"fell":0.0,"detail":"","level":1,"standing":null,"rank":null,"steered":false,"doubted":false,"restarts":[],"failures":0,"took":0.0,"leaking":null,"leaked":null,"space_before_restart":null,"forgotten":null,"mirror":null}');
INSERT INTO "components" VALUES('m1','{"locator":"unit m1.service","condition":"up","since":0.0,"known":"up","felled":false,"fell":0.0,"detail":"","level":1,"standing":null,"rank":null,"steered":false,"doubted":false,"restarts":[],"failures":0,"took":0.0,"leaking":null,"leaked":null,"space_before_restart":null,"forgotten":null,"mirror":null}');
INSERT INTO "components" VALUES('m2','{"locator":"unit m2.service","condition":"up","since":0.0,"known":"up","felled":false,"fell":0.0,"detail":"","level":1,"standing":null,"rank":null,"steered":false,"doubted":false,"restarts":[],"failures":0,"took":0.0,"leaking":null,"leaked":null,"space_before_restart":null,"forgotten":null,"mirror":null}');
INSERT INTO "components" VALUES('crashy','{"locator":"unit crashy.service","condition":"up","since":0.0,"known":"up","felled":false,"fell":0.0,"detail":"","level":1,"standing":null,"rank":null,"steered":false,"doubted":false,"restarts":[],"failures":14,"took":0.0,"leaking":null,"leaked":null,"space_before_restart":null,"forgotten":null,"mirror":null}');
INSERT INTO "components" VALUES('primary','{"locator":"unit primary.service","condition":"up","since":0.0,"known":"up","felled":false,"fell":0.0,"detail":"","level":0,"standing":"unsettled","rank":1,"steered":false,"doubted":false,"restarts":[890935.2082209607],"failures":0,"took":9.0,"leaking":null,"leaked":null,"space_before_restart":null,"forgotten":null,"mirror":null}');
INSERT INTO "components" VALUES('standby','{"locator":"unit standby.service","condition":"up","since":0.0,"known":"up","felled":false,"fell":0.0,"detail":"","level":1,"standing":null,"rank":0,"steered":false,"doubted":false,"restarts":[890926.2082209607],"failures":0,"took":7.0,"leaking":null,"leaked":null,"space_before_restart":null,"forgotten":null,"mirror":null}');
INSERT INTO "components" VALUES('near','{"locator":"unit near.service","condition":"up","since":0.0,"known":"up","felled":false,"fell":0.0,"detail":"","level":2,"standing":null,"rank":null,"steered":false,"doubted":false,"restarts":[],"failures":0,"took":0.0,"leaking":null,"leaked":null,"space_before_restart":null,"forgotten":null,"mirror":null}');
INSERT INTO "components" VALUES('far','{"locator":"runs_on b","condition":"up","since":0.0,"known":"up","felled":false,"fell":0.0,"detail":"","life":{"identity":"life 1","seen_from":0.0,"stretches":[[0.0,1,0.0,1.0],[890985.2082209607,0,0.00010634412525566762,1.0]]},"level":0,"standing":null,"rank":null,"steered":false,"doubted":false,"restarts":[],"failures":0,"took":0.0,"leaking":null,"leaked":null,"space_before_restart":null,"forgotten":null,"mirror":{"model":[{"shape":2.0,"scale":86400000.0},{"shape":2.0,"scale":86400000.0},{"shape":2.0,"scale":86400000.0}],"spare":false,"restartable":true,"step":null,"drained":false,"silent":false,"heard":true}}');
INSERT INTO "components" VALUES('leaky','{"locator":"unit leaky.service","condition":"up","since":0.0,"known":"up","felled":false,"fell":0.0,"detail":"","level":1,"standing":null,"rank":null,"steered":false,"doubted":false,"restarts":[],"failures":0,"took":0.0,"leaking":"memory","leaked":null,"space_before_restart":null,"forgotten":null,"mirror":null}');
INSERT INTO "components" VALUES('sick','{"locator":"unit sick.service","condition":"up","since":0.0,"known":"up","felled":false,"fell":0.0,"detail":"","level":1,"standing":null,"rank":null,"steered":false,"doubted":false,"restarts":[926988.2082209607],"failures":0,"took":0.0,"leaking":null,"leaked":null,"space_before_restart":null,"forgotten":null,"mirror":null}');
CREATE TABLE daemon (id INTEGER PRIMARY KEY CHECK (id = 1), state TEXT NOT NULL);
INSERT INTO "daemon" VALUES(1,'{"boot":"one","offset":12.5,"now":927017.2082209607,"skew":1799020800.0,"pauses":{"crashy":null,"leaky":3482985.2082209606},"fleet_pauses":{"gate":1013415.2082209607}}');
CREATE TABLE history (
        id INTEGER PRIMARY KEY,
        time REAL NOT NULL,
        kind TEXT NOT NULL,
        system TEXT,
        component TEXT,
        reason TEXT NOT NULL
    );
INSERT INTO "history" VALUES(1,1799020800.0,'found','web','web','it has been running for 0s');
INSERT INTO "history" VALUES(2,1799020800.0,'found','sick','sick','it has been running for 0s');
INSERT INTO "history" VALUES(3,1799020800.0,'found','leaky','leaky','it has been running for 0s');
INSERT INTO "history" VALUES(4,1799020800.0,'found','crashy','crashy','it has been running for 0s');
INSERT INTO "history" VALUES(5,1799020800.0,'found','gate','primary','it has been running for 0s');
INSERT INTO "history" VALUES(6,1799020800.0,'found','gate','standby','it has been running for 0s');
INSERT INTO "history" VALUES(7,1799020800.0,'found','pair','near','it has been running for 0s');
INSERT INTO "history" VALUES(8,1799020800.0,'found','m1','m1','it has been running for 0s');
INSERT INTO "history" VALUES(9,1799020800.0,'found','m2','m2','it has been running for 0s');
INSERT INTO "history" VALUES(10,1799020800.0,'deadline','gate',NULL,'the deadline is 2027-11-24T14:13:41Z (in 324d 14h): rejuvd began to watch it');
INSERT INTO "history" VALUES(11,1799020800.0,'deadline','pair',NULL,'no deadline: far cannot be read: it is on b, and etcd cannot be asked about it');
INSERT INTO "history" VALUES(12,1799020800.0,'deadline','sick',NULL,'no deadline: there is no model, and not enough evidence that it ages');
INSERT INTO "history" VALUES(13,1799020800.0,'deadline','web',NULL,'no deadline: there is no model, and not enough evidence that it ages');
INSERT INTO "history" VALUES(14,1799020800.0,'deadline','leaky',NULL,'no deadline: there is no model, and not enough evidence that it ages');
INSERT INTO "history" VALUES(15,1799020800.0,'deadline','crashy',NULL,'no deadline: there is no model, and not enough evidence that it ages');
INSERT INTO "history" VALUES(16,1799020800.0,'deadline','m1',NULL,'no deadline: there is no model, and not enough evidence that it ages');
INSERT INTO "history" VALUES(17,1799020800.0,'deadline','m2',NULL,'no deadline: there is no model, and not enough evidence that it ages');
INSERT INTO "history" VALUES(18,1799020800.0,'mission','job',NULL,'it ends at 2028-02-08T00:00:00Z; from its start it should earn 1.452e+04, and survives with 0.6703');
INSERT INTO "history" VALUES(19,1799020800.0,'fleet',NULL,NULL,'etcd is in reach, and knows this host as a');
INSERT INTO "history" VALUES(20,1799020800.0,'found','pair','far','b says that it is up');
INSERT INTO "history" VALUES(21,1799020800.0,'deadline','pair',NULL,'the deadline is 2027-11-24T14:13:41Z (in 324d 14h): far was found');
INSERT INTO "history" VALUES(22,1799020800.0,'pause','crashy',NULL,'an operator paused crashy until it is resumed');
INSERT INTO "history" VALUES(23,1799020801.0,'mission','job',NULL,'applied work [m1] [m2]: the mission begins; 2 live modules, and 1y 35d left');
INSERT INTO "history" VALUES(24,1.79909407998368573193e+09,'failure','crashy','crashy','it crashed');
INSERT INTO "history" VALUES(25,1.79909407998368573193e+09,'restart','crashy','crashy','it was started again, after its failure');
INSERT INTO "history" VALUES(26,1.79914773740492868426e+09,'failure','crashy','crashy','it crashed');
INSERT INTO "history" VALUES(27,1.79914773740492868426e+09,'restart','crashy','crashy','it was started again, after its failure');
INSERT INTO "history" VALUES(28,1.79925736905176615718e+09,'failure','crashy','crashy','it crashed');
INSERT INTO "history" VALUES(29,1.79925736905176615718e+09,'restart','crashy','crashy','it was started again, after its failure');
INSERT INTO "history" VALUES(30,1.7993133872836053371e+09,'failure','crashy','crashy','it crashed');
INSERT INTO "history" VALUES(31,1.7993133872836053371e+09,'restart','crashy','crashy','it was started again, after its failure');
INSERT INTO "history" VALUES(32,1.79935534851527929303e+09,'failure','crashy','crashy','it crashed');
INSERT INTO "history" VALUES(33,1.79935534851527929303e+09,'restart','crashy','crashy','it was started again, after its failure');
INSERT INTO "history" VALUES(34,1.79943874320217967032e+09,'failure','crashy','crashy','it crashed');
INSERT INTO "history" VALUES(35,1.79943874320217967032e+09,'restart','crashy','crashy','it was started again, after its failure');
INSERT INTO "history" VALUES(36,1.79949924650436329839e+09,'failure','crashy','crashy','it crashed');
INSERT INTO "history" VALUES(37,1.79949924650436329839e+09,'restart','crashy','crashy','it was started again, after its failure');
INSERT INTO "history" VALUES(38,1.79956129101964282992e+09,'failure','crashy','crashy','it crashed');
INSERT INTO "history" VALUES(39,1.79956129101964282992e+09,'restart','crashy','crashy','it was started again, after its failure');
INSERT INTO "history" VALUES(40,1.79959118410464906693e+09,'failure','crashy','crashy','it crashed');
INSERT INTO "history" VALUES(41,1.79959118410464906693e+09,'restart','crashy','crashy','it was started again, after its failure');
INSERT INTO "history" VALUES(42,1.79965849963788342472e+09,'failure','crashy','crashy','it crashed');
INSERT INTO "history" VALUES(43,1.79965849963788342472e+09,'restart','crashy','crashy','it was started again, after its failure');
INSERT INTO "history" VALUES(44,1.7997312345602655411e+09,'failure','crashy','crashy','it crashed');
INSERT INTO "history" VALUES(45,1.7997312345602655411e+09,'restart','crashy','crashy','it was started again, after its failure');
INSERT INTO "history" VALUES(46,1.79978112855303335184e+09,'failure','crashy','crashy','it crashed');
INSERT INTO "history" VALUES(47,1.79978112855303335184e+09,'restart','crashy','crashy','it was started again, after its failure');
INSERT INTO "history" VALUES(48,1.79986306547757434846e+09,'failure','crashy','crashy','it crashed');
INSERT INTO "history" VALUES(49,1.79986306547757434846e+09,'restart','crashy','crashy','it was started again, after its failure');
INSERT INTO "history" VALUES(50,1.79991172520822095871e+09,'failure','crashy','crashy','it crashed');
INSERT INTO "history" VALUES(51,1.79991172520822095871e+09,'restart','crashy','crashy','it was started again, after its failure');
INSERT INTO "history" VALUES(52,1.79991172520822095871e+09,'model','crashy','crashy','14 failures in 14 lives show that it ages, with shape 3.41 (2.28 to 5.1) and scale 19h 33m');
INSERT INTO "history" VALUES(53,1.79991172520822095871e+09,'deadline','crashy',NULL,'the deadline is 2027-01-14T12:33:35Z (in 5h 5m): the model of crashy changed');
INSERT INTO "history" VALUES(54,1.79991172620822095871e+09,'rejuvenation_started','gate',NULL,'an operator asked for it');
INSERT INTO "history" VALUES(55,1.79991172620822095871e+09,'step','gate','standby','restarting it');
INSERT INTO "history" VALUES(56,1.7999117272082209587e+09,'restart','gate','standby','rejuvd restarted it: an operator asked for it');
INSERT INTO "history" VALUES(57,1.79991173320822095871e+09,'step','gate','primary','promoting standby in its place');
INSERT INTO "history" VALUES(58,1.79991173420822095875e+09,'promotion','gate','standby','it serves in place of primary: an operator asked for it');
INSERT INTO "history" VALUES(59,1.79991173420822095875e+09,'level','gate','standby','low to med: it was promoted');
INSERT INTO "history" VALUES(60,1.79991173420822095875e+09,'level','gate','primary','med to low: it went back to standby');
INSERT INTO "history" VALUES(61,1.79991173520822095874e+09,'step','gate','primary','restarting it');
INSERT INTO "history" VALUES(62,1.79991173620822095874e+09,'restart','gate','primary','rejuvd restarted it: an operator asked for it');
INSERT INTO "history" VALUES(63,1.79991174120822095871e+09,'rejuvenation','gate',NULL,'renewed standby, primary in 15s: an operator asked for it');
INSERT INTO "history" VALUES(64,1.79991174120822095871e+09,'deadline','gate',NULL,'the deadline is 2027-12-04T21:42:33Z (in 324d 14h): it was rejuvenated');
INSERT INTO "history" VALUES(65,1.79991178520822095866e+09,'level','pair','near','med to high: as given');
INSERT INTO "history" VALUES(66,1.79991178520822095866e+09,'pause','leaky',NULL,'an operator paused leaky until 2027-02-13T07:29:45Z');
INSERT INTO "history" VALUES(67,1.79991418520822095872e+09,'level','leaky','leaky','med to low: its usage has been low for 30m');
INSERT INTO "history" VALUES(68,1.79992983093797826767e+09,'waiting','crashy',NULL,'crashy is paused');
INSERT INTO "history" VALUES(69,1.79993001593797826765e+09,'alert','crashy',NULL,'the rejuvenation is overdue: crashy is paused');
INSERT INTO "history" VALUES(70,1.79993158520822095873e+09,'level','leaky','leaky','low to med: its usage has been med for 30m');
INSERT INTO "history" VALUES(71,1.7999411852082209587e+09,'leak','leaky','leaky','its use of memory grows by 40.1 MiB an hour towards a limit of 954 MiB, which it will reach in 8h 40m, or at the earliest 7h 48m');
INSERT INTO "history" VALUES(72,1.79994778620822095871e+09,'rejuvenation_started','sick',NULL,'an operator asked for it');
INSERT INTO "history" VALUES(73,1.79994778620822095871e+09,'step','sick','sick','draining it');
INSERT INTO "history" VALUES(74,1.79994778820822095869e+09,'step','sick','sick','restarting it');
INSERT INTO "history" VALUES(75,1.79994778920822095873e+09,'restart','sick','sick','rejuvd restarted it: an operator asked for it');
INSERT INTO "history" VALUES(76,1.79994779020822095877e+09,'rejuvenation_failed','sick','sick','sick did not become healthy: it is sick');
INSERT INTO "history" VALUES(77,1.79994779020822095877e+09,'alert','sick',NULL,'the rejuvenation is halted: sick did not become healthy: it is sick');
INSERT INTO "history" VALUES(78,1.79994779120822095868e+09,'step','sick','sick','it is back in service');
INSERT INTO "history" VALUES(79,1.79994779120822095868e+09,'waiting','sick',NULL,'it backs off until 2027-01-15T17:29:50Z');
INSERT INTO "history" VALUES(80,1.79994781520822095871e+09,'pause','gate',NULL,'gate is paused across the fleet until 2027-01-15T17:30:15Z');
INSERT INTO "history" VALUES(81,1.79994781720822095874e+09,'rejuvenation_started','web',NULL,'an operator asked for it');
INSERT INTO "history" VALUES(82,1.79994781720822095874e+09,'step','web','web','draining it');
CREATE TABLE leaks (
        component TEXT NOT NULL,
        resource TEXT NOT NULL,
        state TEXT NOT NULL,
        PRIMARY KEY (component, resource)
    );
INSERT INTO "leaks" VALUES('leaky','memory','[[11666.666666666666,10383.333333333332,12950.0,28800.0,704250000.0,0.0],1000000000.0,951585.2082209607,949087.9109236634,954699.8149625338,947484.0499198023,926385.2082209607]');
CREATE TABLE learned (name TEXT PRIMARY KEY, state TEXT NOT NULL);
INSERT INTO "learned" VALUES('component crashy','{"prior":null,"model":[{"shape":3.41314051636164,"scale":70398.39500143466},{"shape":3.41314051636164,"scale":70398.39500143466},{"shape":3.41314051636164,"scale":70398.39500143466}],"lives":14,"failures":14}');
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
INSERT INTO "lives" VALUES(1,'web','unit web.service','life 1',0.0,NULL,NULL);
INSERT INTO "lives" VALUES(2,'sick','unit sick.service','life 2',0.0,9.26989208220960688756e+05,'rejuvenation');
INSERT INTO "lives" VALUES(3,'leaky','unit leaky.service','life 3',0.0,NULL,NULL);
INSERT INTO "lives" VALUES(4,'crashy','unit crashy.service','life 4',0.0,73279.9836858356,'failure');
INSERT INTO "lives" VALUES(5,'primary','unit primary.service','life 5',0.0,8.90936208220960688779e+05,'rejuvenation');
INSERT INTO "lives" VALUES(6,'standby','unit standby.service','life 6',0.0,8.90927208220960688798e+05,'rejuvenation');
INSERT INTO "lives" VALUES(7,'near','unit near.service','life 7',0.0,NULL,NULL);
INSERT INTO "lives" VALUES(8,'m1','unit m1.service','life 8',0.0,NULL,NULL);
INSERT INTO "lives" VALUES(9,'m2','unit m2.service','life 9',0.0,NULL,NULL);
INSERT INTO "lives" VALUES(10,'crashy','unit crashy.service','life 10',73279.9836858356,1.26937404928718868175e+05,'failure');
INSERT INTO "lives" VALUES(11,'crashy','unit crashy.service','life 11',1.26937404928718868175e+05,2.36569051766057265916e+05,'failure');
INSERT INTO "lives" VALUES(12,'crashy','unit crashy.service','life 12',2.36569051766057265916e+05,2.92587283605369273559e+05,'failure');
INSERT INTO "lives" VALUES(13,'crashy','unit crashy.service','life 13',2.92587283605369273559e+05,3.34548515279311803175e+05,'failure');
INSERT INTO "lives" VALUES(14,'crashy','unit crashy.service','life 14',3.34548515279311803175e+05,4.179432021797109046e+05,'failure');
INSERT INTO "lives" VALUES(15,'crashy','unit crashy.service','life 15',4.179432021797109046e+05,4.7844650436317996355e+05,'failure');
INSERT INTO "lives" VALUES(16,'crashy','unit crashy.service','life 16',4.7844650436317996355e+05,5.40491019642905332152e+05,'failure');
INSERT INTO "lives" VALUES(17,'crashy','unit crashy.service','life 17',5.40491019642905332152e+05,5.70384104649175656962e+05,'failure');
INSERT INTO "lives" VALUES(18,'crashy','unit crashy.service','life 18',5.70384104649175656962e+05,6.37699637883387389575e+05,'failure');
INSERT INTO "lives" VALUES(19,'crashy','unit crashy.service','life 19',6.37699637883387389575e+05,7.10434560265533160405e+05,'failure');
INSERT INTO "lives" VALUES(20,'crashy','unit crashy.service','life 20',7.10434560265533160405e+05,760328.553033452,'failure');
INSERT INTO "lives" VALUES(21,'crashy','unit crashy.service','life 21',760328.553033452,8.42265477574293850923e+05,'failure');
INSERT INTO "lives" VALUES(22,'crashy','unit crashy.service','life 22',8.42265477574293850923e+05,8.90925208220960688793e+05,'failure');
INSERT INTO "lives" VALUES(23,'crashy','unit crashy.service','life 23',8.90925208220960688793e+05,NULL,NULL);
INSERT INTO "lives" VALUES(24,'primary','unit primary.service','life 25',8.90936208220960688779e+05,NULL,NULL);
INSERT INTO "lives" VALUES(25,'standby','unit standby.service','life 24',8.90927208220960688798e+05,NULL,NULL);
INSERT INTO "lives" VALUES(26,'sick','unit sick.service','life 26',9.26989208220960688756e+05,NULL,NULL);
CREATE TABLE missions (name TEXT PRIMARY KEY, state TEXT NOT NULL);
INSERT INTO "missions" VALUES('job','{"term":"lasts 34560000.0","began":0.0,"lasts":34560000.0,"in_force":{"clusters":{"work":[["m1"],["m2"]]},"lives":{"m1":"life 8","m2":"life 9"},"live":["m1","m2"]},"since":1.0,"tried":null,"reason":"the mission begins; 2 live modules, and 1y 35d left","token":null,"retry":null,"setbacks":0,"trouble":null,"announced":null,"over":false,"applied":1,"failures":0}');
CREATE TABLE renewals (name TEXT PRIMARY KEY, state TEXT NOT NULL);
INSERT INTO "renewals" VALUES('sick','{"system":"sick","locator":"unit sick.service","reason":"an operator asked for it","began":926985.2082209607,"old_life":"life 2","step":"halted","since":926996.2082209607,"token":null,"wake":927597.2082209607,"undo":null,"new_life":"life 26","suspect":true,"doubtful":false,"stuck":false,"successor":null,"reloaded":false,"resumed":false,"unassigned":false,"leaving":true,"ticket":null}');
INSERT INTO "renewals" VALUES('web','{"system":"web","locator":"unit web.service","reason":"an operator asked for it","began":927016.2082209607,"old_life":"life 1","step":"drain","since":927017.2082209607,"token":"927017.2082209607-0-drain-web","wake":null,"undo":"note","new_life":null,"suspect":false,"doubtful":false,"stuck":false,"successor":null,"reloaded":false,"resumed":false,"unassigned":false,"leaving":true,"ticket":{"number":"927016.2082209607 web","claims":{"app":[["web"],1]},"deadline":927016.2082209607}}');
CREATE TABLE stretches (
        life INTEGER NOT NULL REFERENCES lives,
        start REAL NOT NULL,
        level INTEGER NOT NULL,
        kept REAL NOT NULL,
        PRIMARY KEY (life, start)
    ) WITHOUT ROWID;
INSERT INTO "stretches" VALUES(1,0.0,1,1.0);
INSERT INTO "stretches" VALUES(2,0.0,1,1.0);
INSERT INTO "stretches" VALUES(3,0.0,1,1.0);
INSERT INTO "stretches" VALUES(3,8.9158520822096068879e+05,0,1.0);
INSERT INTO "stretches" VALUES(3,9.08985208220960688805e+05,1,1.0);
INSERT INTO "stretches" VALUES(4,0.0,1,1.0);
INSERT INTO "stretches" VALUES(5,0.0,1,1.0);
INSERT INTO "stretches" VALUES(5,8.90934208220960688773e+05,0,1.0);
INSERT INTO "stretches" VALUES(6,0.0,0,1.0);
INSERT INTO "stretches" VALUES(7,0.0,1,1.0);
INSERT INTO "stretches" VALUES(7,8.90985208220960688777e+05,2,1.0);
INSERT INTO "stretches" VALUES(8,0.0,1,1.0);
INSERT INTO "stretches" VALUES(9,0.0,1,1.0);
INSERT INTO "stretches" VALUES(10,73279.9836858356,1,1.0);
INSERT INTO "stretches" VALUES(11,1.26937404928718868175e+05,1,1.0);
INSERT INTO "stretches" VALUES(12,2.36569051766057265916e+05,1,1.0);
INSERT INTO "stretches" VALUES(13,2.92587283605369273559e+05,1,1.0);
INSERT INTO "stretches" VALUES(14,3.34548515279311803175e+05,1,1.0);
INSERT INTO "stretches" VALUES(15,4.179432021797109046e+05,1,1.0);
INSERT INTO "stretches" VALUES(16,4.7844650436317996355e+05,1,1.0);
INSERT INTO "stretches" VALUES(17,5.40491019642905332152e+05,1,1.0);
INSERT INTO "stretches" VALUES(18,5.70384104649175656962e+05,1,1.0);
INSERT INTO "stretches" VALUES(19,6.37699637883387389575e+05,1,1.0);
INSERT INTO "stretches" VALUES(20,7.10434560265533160405e+05,1,1.0);
INSERT INTO "stretches" VALUES(21,760328.553033452,1,1.0);
INSERT INTO "stretches" VALUES(22,8.42265477574293850923e+05,1,1.0);
INSERT INTO "stretches" VALUES(23,8.90925208220960688793e+05,1,1.0);
INSERT INTO "stretches" VALUES(24,8.90936208220960688779e+05,0,1.0);
INSERT INTO "stretches" VALUES(25,8.90927208220960688798e+05,0,1.0);
INSERT INTO "stretches" VALUES(25,8.90934208220960688773e+05,1,1.0);
INSERT INTO "stretches" VALUES(26,9.26989208220960688756e+05,1,1.0);
CREATE TABLE systems (name TEXT PRIMARY KEY, state TEXT NOT NULL);
INSERT INTO "systems" VALUES('pair','{"definition":"2 of (near, far)","origin":0.0,"deadline":28044821.894628163,"fresh_period":28044821.894628163,"turned":null,"nominal":null,"passed_over":[],"cap":null,"unrenewed":[],"rejuvenation":null,"retry":null,"halt":null,"setbacks":0,"waiting":null,"out_of_service":{},"announced":[],"alerts":[],"rejuvenations":0,"failures":0,"rounds":0}');
INSERT INTO "systems" VALUES('leaky','{"definition":"leaky","origin":0.0,"deadline":null,"fresh_period":null,"turned":null,"nominal":null,"passed_over":[],"cap":null,"unrenewed":[],"rejuvenation":null,"retry":null,"halt":null,"setbacks":0,"waiting":null,"out_of_service":{},"announced":[],"alerts":[],"rejuvenations":0,"failures":0,"rounds":0}');
INSERT INTO "systems" VALUES('m1','{"definition":"m1","origin":0.0,"deadline":null,"fresh_period":null,"turned":null,"nominal":null,"passed_over":[],"cap":null,"unrenewed":[],"rejuvenation":null,"retry":null,"halt":null,"setbacks":0,"waiting":null,"out_of_service":{},"announced":[],"alerts":[],"rejuvenations":0,"failures":0,"rounds":0}');
INSERT INTO "systems" VALUES('m2','{"definition":"m2","origin":0.0,"deadline":null,"fresh_period":null,"turned":null,"nominal":null,"passed_over":[],"cap":null,"unrenewed":[],"rejuvenation":null,"retry":null,"halt":null,"setbacks":0,"waiting":null,"out_of_service":{},"announced":[],"alerts":[],"rejuvenations":0,"failures":0,"rounds":0}');
INSERT INTO "systems" VALUES('gate','{"definition":"spare (primary, standby)","origin":890941.2082209607,"deadline":28935753.595054984,"fresh_period":28044821.88683158,"turned":890926.2082209607,"nominal":null,"passed_over":[],"cap":null,"unrenewed":[],"rejuvenation":null,"retry":null,"halt":null,"setbacks":0,"waiting":null,"out_of_service":{},"announced":[],"alerts":[],"rejuvenations":1,"failures":0,"rounds":0}');
INSERT INTO "systems" VALUES('crashy','{"definition":"crashy","origin":890925.2082209607,"deadline":909215.9379783055,"fresh_period":18290.729757344783,"turned":null,"nominal":null,"passed_over":[],"cap":null,"unrenewed":[],"rejuvenation":null,"retry":null,"halt":null,"setbacks":0,"waiting":"crashy is paused","out_of_service":{},"announced":[],"alerts":["overdue"],"rejuvenations":0,"failures":0,"rounds":0}');
INSERT INTO "systems" VALUES('sick','{"definition":"sick","origin":0.0,"deadline":null,"fresh_period":null,"turned":null,"nominal":null,"passed_over":[],"cap":null,"unrenewed":[],"rejuvenation":{"cause":"operator","reason":"an operator asked for it","waiting":["sick"],"done":[],"light":[],"nominal":null,"began":926986.2082209607,"outside_windows":false,"request":null,"answer_at_end":false,"over":false},"retry":{"reason":"it backs off until 2027-01-15T17:29:50Z","until":1013390.2082209607,"alert":null,"in_line":false,"yields_to":null},"halt":"sick did not become healthy: it is sick","setbacks":1,"waiting":"it backs off until 2027-01-15T17:29:50Z","out_of_service":{},"announced":[],"alerts":["halted"],"rejuvenations":0,"failures":1,"rounds":0}');
INSERT INTO "systems" VALUES('web','{"definition":"web","origin":0.0,"deadline":null,"fresh_period":null,"turned":null,"nominal":null,"passed_over":[],"cap":null,"unrenewed":[],"rejuvenation":{"cause":"operator","reason":"an operator asked for it","waiting":["web"],"done":[],"light":[],"nominal":null,"began":927017.2082209607,"outside_windows":false,"request":null,"answer_at_end":false,"over":false},"retry":null,"halt":null,"setbacks":0,"waiting":null,"out_of_service":{},"announced":[],"alerts":[],"rejuvenations":0,"failures":0,"rounds":0}');
CREATE TABLE tiers (
        component TEXT NOT NULL,
        resource TEXT NOT NULL,
        tier INTEGER NOT NULL,
        last INTEGER NOT NULL,
        data BLOB NOT NULL,
        PRIMARY KEY (component, resource, tier)
    );
INSERT INTO "tiers" VALUES('leaky','memory',8,63,X'F68D914D14BA954D9C9DBE4DE4D5E54DB65C074EDAF81A4E');
INSERT INTO "tiers" VALUES('leaky','memory',7,256,X'F68D914D14BA954D2E93A04D08C1A94D229AB44DFCC7BD4D16A1C84DF0CED14D0AA8DC4DE4D5E54DFEAEF04DD8DCF94DF95A024EE6F1064E735E0C4E60F5104EED61164EDAF81A4E6765204E54FC244E');
INSERT INTO "tiers" VALUES('leaky','memory',6,1028,X'180D8F4D180D8F4DD50E944D14BA954D9210994D9210994D4F129E4D8EBD9F4D0C14A34D0C14A34DC915A84D08C1A94D8617AD4D8617AD4D4319B24D82C4B34D001BB74D001BB74DBD1CBC4DFCC7BD4D7A1EC14D7A1EC14D3720C64D76CBC74DF421CB4DF421CB4DB123D04DF0CED14D6E25D54D6E25D54D2B27DA4D6AD2DB4DE828DF4DE828DF4DA52AE44DE4D5E54D622CE94D622CE94D1F2EEE4D5ED9EF4DDC2FF34DDC2FF34D9931F84DD8DCF94D5633FD4D5633FD4D8A1A014E29F0014E689B034E689B034E461C064EE6F1064E259D084E259D084E041E0B4EA3F30B4EE29E0D4EE29E0D4EC01F104E60F5104E9FA0124E9FA0124E7E21154E1DF7154E5CA2174E5CA2174E3A231A4EDAF81A4E19A41C4E19A41C4EF8241F4E97FA1F4ED6A5214ED6A5214EB426244E54FC244E93A7264E93A7264E');
CREATE INDEX present_lives ON lives (component) WHERE ending IS NULL;
COMMIT;
PRAGMA application_id = 1380603460;
PRAGMA user_version = 2;
