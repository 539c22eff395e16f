# shellcheck shell=sh
# Reads an archive and then its digest, and unpacks it if the two agree.
# It works in a folder of its own, so that cleaning up never deletes what it did not make.
(
: "${directory?}" "${stage?}" "${archive_bytes?}" "${digest_length?}"
# Given functions: with_compression
cd "$directory" || exit
discard() { chmod -R u+rwX "$stage" 2>/dev/null || :; rm -rf "$stage"; }
trap discard EXIT
trap 'exit 1' HUP INT PIPE TERM
umask 022
unset TAR_OPTIONS
[ ! -e "$stage" ] || discard
mkdir "$stage" "$stage/tree"
cat > "$stage/archive"
expected=$(tail -c "$digest_length" "$stage/archive" | tr -cd 0-9a-f)
truncate -s "$archive_bytes" "$stage/archive"
actual=$(sha256sum < "$stage/archive")
if [ "${actual%% *}" != "$expected" ]; then echo "$stage-damaged" >&2; exit 1; fi
with_compression tar -x -m --no-same-owner --no-same-permissions -f "$stage/archive" -C "$stage/tree"
chmod -R u+rwX "$stage/tree"
set --
for entry in "$stage"/tree/* "$stage"/tree/.[!.]* "$stage"/tree/..?*; do
  if [ -e "$entry" ] || [ -L "$entry" ]; then set -- "$@" "$entry"; fi
done
mv "$@" .
)
