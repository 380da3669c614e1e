# A whole configuration. rejuvd watches the service for leaks and learns from its failures, and until it has evidence
# it restarts nothing.
components:
  web: {unit: myapp.service}
