# rejuvd's configuration. After a change:  rejuvd check && systemctl reload rejuvd

daemon:
  # It decides, records and exports, and touches nothing. Remove this line once `rejuvd status` and
  # `rejuvd history` show what you would have wanted.
  dry_run: true

components:
  host: {host: true}
  # web: {unit: myapp.service}

# systems:
#   web:
#     fails_when: web
#     windows: ["02:00-04:00"]
