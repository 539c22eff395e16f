# shellcheck shell=sh
# Copies into a new build what the server and its users have added to the old one.
: "${from_home?}" "${to_home?}"
cd "$from_home" || exit
for path in bin/*.key.cipher bin/*.key.rand bin/gs_tde_keys.cipher bin/cluster_*_config share/sslcert/* kerberos \
  var/krb5kdc lib/postgresql/pg_plugin/* lib/postgresql/java/*; do
  [ ! -e "$path" ] || cp -a --parents "$path" "$to_home"
done
# Of these, the new build's own win.
for path in share/postgresql/tsearch_data/* share/postgresql/extension/dolphin--*--*.sql; do
  [ ! -e "$path" ] || [ -e "$to_home/$path" ] || cp -a --parents "$path" "$to_home"
done
