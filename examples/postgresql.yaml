# A primary and two standbys, with a user and a database for an application.
global:
  cluster_name: orders
  engine: postgresql
  package: ./postgresql-15.tar.gz
  user: postgres
  db_password: ${DB_PASSWORD}
  db_port: 5432
  base_dir: /opt/orders
  data_dir: /data/orders        # may be an empty mount point
  synchronous: 1                # either standby confirms each commit
  db_conf:
    max_connections: 200
    log_min_duration_statement: 500ms
  users:
    - name: orders
      password: ${ORDERS_PASSWORD}
      from: [192.0.2.0/24]
  databases:
    - {name: orders, owner: orders, encoding: UTF8}
  ssh_option:
    user: root
    key_file: ~/.ssh/id_ed25519
db_servers:
  - {host: 192.0.2.11, role: primary}
  - {host: 192.0.2.12, role: standby}
  - {host: 192.0.2.13, role: standby}
