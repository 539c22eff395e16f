# Two zones. The second has a cascade, so that WAL crosses between them only once.
global:
  cluster_name: billing
  engine: opengauss
  user: omm
  group: dbgrp
  db_password: ${DB_PASSWORD}
  base_dir: /opt/billing
  gs_initdb_opts: [--encoding=UTF-8, --dbcompatibility=PG]
  ssh_option: {user: root}
db_servers:
  - {host: 192.0.2.11, role: primary, az_name: AZ1}
  - {host: 192.0.2.12, role: standby, az_name: AZ1}
  - {host: 192.0.2.21, role: standby, az_name: AZ2, az_priority: 2}
  - {host: 192.0.2.22, role: cascade_standby, upstream_host: 192.0.2.21, az_name: AZ2, az_priority: 2}
