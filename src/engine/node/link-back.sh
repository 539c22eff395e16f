# shellcheck shell=sh
# Fills "staging" and the tablespaces from what move-aside.sh kept. It only links, so it can be interrupted and repeated.
: "${aside?}" "${staging?}" "${data_dir?}"
# These two act on the location in "path", and on the directory there that "own" names.
# Given functions: require_own_location claim_location
link() { cp -al "$1" "$2" 2>/dev/null || { rm -rf --one-file-system "$2"; cp -a "$1" "$2"; }; }

for entry in "$aside"/*; do
  case ${entry##*/} in tablespace-*) ;; *) link "$entry" "$staging/${entry##*/}" ;; esac
done
for kept in "$aside"/tablespace-*[0-9]/*; do
  [ -d "$kept" ] || continue
  oid=${kept%/*} own=${kept##*/}
  path=$(readlink "$aside/pg_tblspc/${oid##*-}")
  case $path in
    # openGauss keeps a relative tablespace inside the data directory.
    "$data_dir"/pg_location/*) path=$staging${path#"$data_dir"} ;;
    *) require_own_location; claim_location ;;
  esac
  rm -rf --one-file-system "${path:?}/.ptk-staging" "${path:?}/$own"
  link "$kept" "$path/$own"
done
sync
