/** Tells two histories apart where their timelines and positions do not. */
import {shellProgram} from '../../host/shell.js'
import type {Member} from '../member.js'
import source from './wal-digest.sh'

const BYTES = 8192

/** Null if the node no longer has that WAL, or if the position ends a segment, whose padding may differ. */
export async function walDigest({site, node}: Member, walDir: string, position: bigint): Promise<string | null> {
  const [high, low] = [Number(position >> 32n), Number(position & 0xffffffffn)]
  const digest = await site.read(
    shellProgram(source, {wal_dir: `${node.dirs.data}/${walDir}`, high, low, most_bytes: BYTES}),
  )
  return digest || null
}
