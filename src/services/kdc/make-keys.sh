# shellcheck shell=sh
# Makes a KDC's database and keytab from the secret. Does nothing until the node has that, or while the principals stay.
: "${directory?}" "${realm?}" "${principals?}"
# Given functions: with_principals use_own_files write_configuration write_service write_principals

add_principals() {
  for principal; do
    printf 'addprinc %s\n%s\n%s\n' "$principal" "$secret" "$secret" | kadmin.local -p ptk > /dev/null 2>&1
    kadmin.local -p ptk ktadd -q -norandkey -k keytab.tmp "$principal" > /dev/null ||
      { echo 'the KDC did not take a principal.' >&2; exit 1; }
  done
}

if [ -e "$directory/secret" ] && [ "$(cat "$directory/principals" 2>/dev/null)" != "$principals" ]; then
  cd "$directory" || exit
  use_own_files
  read -r secret < "$directory/secret"
  write_configuration
  if [ ! -e database/whole ]; then
    rm -rf database
    mkdir database
    printf '%s\n' "$secret" "$secret" | kdb5_util -r "$realm" create -s > /dev/null
    sync database/*
    : > database/whole
  fi
  rm -f keytab.tmp
  with_principals add_principals
  sync keytab.tmp database/*
  mv -f keytab.tmp keytab
  write_service
  write_principals
fi
