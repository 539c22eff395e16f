# A standby and its cascade, to add to a cluster. What is left out comes from that cluster.
db_servers:
  - {host: 192.0.2.14, role: standby}
  - {host: 192.0.2.15, role: cascade_standby, upstream_host: 192.0.2.14}
