# shellcheck shell=sh
# Puts a certificate and its key, which comes on stdin, in place with one rename.
: "${tls_dir?}" "${certificate?}" "${authority?}"
# Given functions: prepare_key reload_server
mkdir -p "$tls_dir"
cd "$tls_dir" || exit
fresh=$(mktemp -d issued.XXXXXX)
(
  cd "$fresh" || exit
  cat > server.key
  printf %s "$certificate$authority" > server.crt
  printf %s "$authority" > ca.crt
  prepare_key
  sync ./* .
)
before=$(readlink current) || :
ln -sfn "$fresh" current.tmp
mv -T current.tmp current
sync .
# A server that has just followed the link may still be reading the last one.
find . -maxdepth 1 -name 'issued.*' ! -name "$fresh" ! -name "$before" -exec rm -r {} +
reload_server
