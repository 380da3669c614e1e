{
 "models": {
  "m": {
   "shape": 2,
   "scale": "100d"
  },
  "app": {
   "low": {
    "shape": 1.0,
    "rate": "0.002/d"
   },
   "med": {
    "shape": 1.395,
    "rate": "0.0068/d"
   },
   "high": {
    "shape": 1.422,
    "rate": "0.0176/d"
   }
  }
 },
 "components": {
  "PA": {
   "unit": "PA.service",
   "model": "app",
   "health": {
    "tcp": "127.0.0.1:1"
   },
   "drain": {
    "command": [
     "drain"
    ],
    "undo": [
     "undo"
    ]
   }
  },
  "HA": {
   "unit": "HA.service",
   "model": "app",
   "health": {
    "tcp": "127.0.0.1:1"
   },
   "drain": {
    "command": [
     "drain"
    ],
    "undo": [
     "undo"
    ]
   }
  },
  "leaky": {
   "unit": "leaky.service",
   "memory_limit": "1GiB"
  },
  "m1": {
   "unit": "m1.service"
  },
  "m2": {
   "unit": "m2.service"
  },
  "old": {
   "unit": "old.service",
   "model": "m"
  }
 },
 "systems": {
  "ehr": {
   "fails_when": {
    "spare": [
     "PA",
     "HA"
    ]
   }
  }
 },
 "missions": {
  "job": {
   "pool": [
    "m1",
    "m2"
   ],
   "lasts": "100d",
   "failure_rate": "0.01/d",
   "classes": {
    "work": {
     "reward_per_hour": [
      1,
      2
     ],
     "crash": [
      0.5,
      0.1
     ]
    }
   },
   "apply": [
    "true"
   ]
  }
 },
 "daemon": {
  "sample_interval": "60s"
 }
}
