# shellcheck shell=sh
# Moves a tablespace that was copied to "staged" up into its location, "path", and points the copy's link there.
: "${path?}" "${staged?}" "${tablespace_link?}"
# Given functions: require_own_location claim_location
if [ -d "$staged" ]; then
  require_own_location
  claim_location
  find "$staged" -mindepth 1 -maxdepth 1 -exec mv -t "$path" {} +
  rmdir "$staged"
  ln -sfn "$path" "$tablespace_link"
  sync "$path" "${tablespace_link%/*}"
fi
