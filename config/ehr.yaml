# The health-record system of Carberry, Rahme and Xu: an application server with two hot spares, and a monitor with
# one. Preview it with:  rejuvd plan -c config/ehr.yaml --event 8d:PA=high --horizon 100d
models:
  app:
    low:  {shape: 1.0,   rate: 0.002/d}
    med:  {shape: 1.395, rate: 0.0068/d}
    high: {shape: 1.422, rate: 0.0176/d}
  monitor: {shape: 1.771, rate: 0.0021/d}
  monitor-spare:
    low:  {shape: 1.0,   rate: 0.001/d}
    high: {shape: 1.771, rate: 0.0021/d}

components:
  PA:  {unit: app@1.service, model: app}
  HA1: {unit: app@2.service, model: app}
  HA2: {unit: app@3.service, model: app}
  PS:  {unit: monitor@1.service, model: monitor}
  HS:  {unit: monitor@2.service, model: monitor-spare}

systems:
  ehr:
    fails_when:
      any:
        - spare: [PA, HA1, HA2]
        - spare: [PS, HS]
    policy: {threshold: 0.99}
