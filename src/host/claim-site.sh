# shellcheck shell=sh
# Makes a site's directory and its parents, and lists those that it made.
: "${created_file?}"
# Given functions: with_paths
made=
make_missing() {
  for path; do
    [ -d "$path" ] && continue
    mkdir -m 755 "$path" || [ -d "$path" ]
    made="$made$path
"
  done
}
with_paths make_missing
printf %s "$made" >> "$created_file"
