/** Tells a start that failed through the node's data, which a rebuild cures, from one that failed through its host. */

const DATA_FAULTS = [
  /could not locate (a valid|required) checkpoint/,
  /could not find redo location/,
  /requested timeline \d+ (is not a child|does not contain)/,
  /incorrect checksum in control file|control file contains invalid|control file appears to be corrupt/,
  /could not read file "global\/pg_control": read \d+ of/,
  /invalid page in block|WAL contains references to invalid pages/,
  /WAL ends before (consistent recovery point|end of online backup)/,
  /required WAL directory .* does not exist/,
  /could not access status of transaction/,
  /could not (open|read) (file|directory) "(base|global|pg_[a-z_]+)(\/[^"]*)?": No such file/,
].map(({source}) => new RegExp(`\\b(FATAL|PANIC): .*(${source})`))

/** These can make whole data look damaged, and would meet a new copy too. */
const HOST_FAULTS =
  /(Permission denied|No space left on device|Disk quota exceeded|Read-only file system|Input\/output error|Too many open files|Cannot allocate memory)/

/** A cause that is not known counts as the host's, since a rebuild sets the data aside. */
export function showsDataFault(log: string): boolean {
  const isDamaged = log.includes('could not find the database system') || DATA_FAULTS.some((fault) => fault.test(log))
  return isDamaged && !HOST_FAULTS.test(log)
}
