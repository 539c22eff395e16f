# shellcheck shell=sh
# Copies a server's configuration files, and the names of its slots, to "found_dir", unless that exists.
# It appears whole, or not at all.
: "${site_dir?}" "${data_dir?}" "${found_dir?}" "${slots_file?}"
# Given functions: with_files
draft=$found_dir.tmp
save() { for file; do [ ! -e "$file" ] || cat "$file" > "$draft/$file"; done; }

[ ! -d "$found_dir" ] || exit 0
cd "$data_dir" || exit
rm -rf "$draft"
mkdir -m 700 "$draft"
with_files save
ls pg_replslot > "$draft/$slots_file"
sync "$draft"/* "$draft"
mv "$draft" "$found_dir"
sync "$site_dir"
