# shellcheck shell=sh
# Runs gs_probackup. It finds `ssh` by name, and has much to say even when all is well.
: "${ssh_dir?}"
# Given functions: run_program

# probackup DIRECTORY COMMAND...
probackup() (
  PATH=$ssh_dir:$PATH
  catalog=$1
  shift
  said=$(run_program "$@" -B "$catalog" 2>&1) &&
    # Outside the tables' own files, it takes a wrong checksum for no more than a warning.
    case $1:$said in validate:*'Invalid CRC'* | restore:*'Invalid CRC'*) ;; *) exit 0 ;; esac
  printf '%s\n' "$said" | grep -aoE '(ERROR|FATAL).*|WARNING: .*(CRC|orrupt|not found|size).*' | head -n 4 >&2
  exit 1
)
