# A whole configuration. With no model, rejuvd samples the service and records its lives, and restarts nothing.
components:
  web: {unit: myapp.service}
