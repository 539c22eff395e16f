# Hosts behind a jump host, reached as a user whose sudo asks for a password.
global:
  cluster_name: inner
  db_password: ${DB_PASSWORD}
  base_dir: /opt/inner
  ssh_option:
    user: deploy
    key_file: ~/.ssh/id_ed25519
    sudo_password: ${SUDO_PASSWORD}
    proxy: {host: 192.0.2.1, user: gate}
db_servers:
  - host: 192.0.2.11
    role: primary
  - host: 192.0.2.12
    role: standby
    ssh_option: {port: 2222}
