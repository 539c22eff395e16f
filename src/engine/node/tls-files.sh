# shellcheck shell=sh
# The "check_tls" of restart-files.sh, for the certificate that ptk gave the node.
: "${tls_dir?}"
# Given functions: with_private_names
key=$tls_dir/server.key certificate=$tls_dir/server.crt
all_private() { for name; do private tls "$tls_dir/$name" || return; done; }

if [ ! -d "$tls_dir" ]; then fault tls "$key" 'is missing'
elif filled tls "$tls_dir/ca.crt" && filled tls "$certificate" && with_private_names all_private; then
  if ! command -v openssl >/dev/null; then grep -q 'END.*PRIVATE KEY' "$key" || fault tls "$key" 'is damaged'
  elif ! public=$(openssl x509 -in "$certificate" -noout -pubkey 2>/dev/null); then fault tls "$certificate" 'is damaged'
  elif [ "$(openssl pkey -in "$key" -passin pass: -pubout 2>/dev/null)" != "$public" ]; then
    fault tls "$key" 'is not the key of its certificate'
  fi
fi
