/** Tells two histories apart where their timelines and positions do not. */
import {sh} from '../../host/shell.js'
import type {Member} from '../member.js'

const BYTES = 8192

/** Null if the node no longer has that WAL, or if the position ends a segment, whose padding may differ. */
export async function walDigest({site, node}: Member, walDir: string, position: bigint): Promise<string | null> {
  const [high, low] = [Number(position >> 32n), Number(position & 0xffffffffn)]
  const digest = await site.read(sh`
cd ${`${node.dirs.data}/${walDir}`}
set -- ????????????????????????
size=$(stat -c %s "$1")
end=$((${low} % size))
for file in ????????$(printf %08X%08X ${high} $((${low} / size))); do :; done
[ $end != 0 ] && [ -e "$file" ] || exit 0
length=$((end < ${BYTES} ? end : ${BYTES}))
tail -c +$((end - length + 1)) "$file" | head -c $length | cksum`)
  return digest || null
}
