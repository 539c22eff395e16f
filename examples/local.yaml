# Three nodes on this machine, with no SSH. Nodes that share a machine each need a port and a base_dir.
# The directories must be writable by you, unless you are root.
global:
  cluster_name: local
  db_password: ${DB_PASSWORD}
db_servers:
  - {host: 127.0.0.1, role: primary, db_port: 26000, base_dir: /var/tmp/ptk-local/node1}
  - {host: 127.0.0.1, role: standby, db_port: 26010, base_dir: /var/tmp/ptk-local/node2}
  - {host: 127.0.0.1, role: standby, db_port: 26020, base_dir: /var/tmp/ptk-local/node3}
