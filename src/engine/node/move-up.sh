# shellcheck shell=sh
# Inside a data directory: makes the database in "lower_dir" its own. It may be repeated.
# What the user has here stays, and the copy's entry of that name is left behind, unless it looks like a directory of
# the server's. PG_VERSION comes last, since without it nothing counts as a database.
: "${lower_dir?}" "${marker_name?}" "${kept_name?}"
for entry in "$lower_dir"/* "$lower_dir"/.[!.]* "$lower_dir"/..?*; do
  name=${entry##*/}
  [ -e "$entry" ] || [ -L "$entry" ] || continue
  case $name in PG_VERSION | lost+found | "$marker_name" | "$kept_name") continue ;; esac
  if [ -e "./$name" ] || [ -L "./$name" ]; then
    case $name in pg_* | gs_*) [ -d "$entry" ] || continue ;; *) continue ;; esac
    mkdir -p "$kept_name"
    mv -t "$(mktemp -d "$kept_name/.displaced.XXXXXX")" "./$name"
  fi
  mv -t . "$entry"
done
sync .
[ ! -e "$lower_dir/PG_VERSION" ] || mv "$lower_dir/PG_VERSION" .
sync .
