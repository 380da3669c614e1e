"""The configuration that the examples of `plan` and `simulate` share."""

TWO_REPLICAS = """where web.yaml holds:

\b
  models:
    app:
      med:  {shape: 2, scale: 60d}
      high: {shape: 2, scale: 30d}
  components:
    web1: {unit: app@1.service, model: app}
    web2: {unit: app@2.service, model: app}
  systems:
    web:
      fails_when: {all: [web1, web2]}
      windows: ["Sat,Sun 02:00-06:00"]
"""
