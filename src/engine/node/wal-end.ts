/** Finds where a node's WAL ends from its files, with no server. Both engines lay out their WAL pages alike. */
import {type Script, sh, shellProgram} from '../../host/shell.js'
import source from './wal-end.sh'

/** Sizes and offsets are in bytes. */
export interface WalLayout {
  directory: string
  recordHeader: number
  prevOffset: number
  /** Of `xl_info`, which `xl_rmid` follows. */
  infoOffset: number
  /** Of the term, whose top bit is a flag. Null where a record's generation is the timeline of its file. */
  termOffset: number | null
}

export interface WalEnd {
  position: bigint
  /** That of the last record. */
  generation: number
}

/** Prints what `readWalEnd` reads. */
export function walEndScript(data: string, controlData: Script, layout: WalLayout): Script {
  const {recordHeader, prevOffset, infoOffset, termOffset} = layout
  // The first argument is the timeline.
  const word = (offset: number): Script => sh`$${offset / 4 + 2}`
  const generation = termOffset === null ? sh`$1` : sh`$((${word(termOffset)} & 0x7FFFFFFF))`
  return shellProgram(source, {
    wal_dir: `${data}/${layout.directory}`,
    record_header: recordHeader,
    print_control: sh`${controlData} ${data}`,
    decode_header: sh`prev=$((${word(prevOffset)} + (${word(prevOffset + 4)} << 32))) info=${word(infoOffset)} record_generation=${generation}`,
  })
}

export function readWalEnd(output: string): WalEnd | null {
  const [, position, generation] = /^(\d+) (\d+)$/.exec(output) ?? []
  return position ? {position: BigInt(position), generation: Number(generation)} : null
}
