/** A dump may come from anyone. Nothing of it is unpacked, and each part must be such as ptk could have written. */
import {PtkError, refusal} from '../../errors.js'
import {readSmallArchive} from '../../package/small-archive.js'
import {decodeText} from '../../package/text.js'
import {isHost} from '../../spec/address.js'
import {ENGINE_NAMES, type SshLogin, type SshOptions} from '../../spec/types.js'
import {isHarmless} from '../../state/harmless.js'
import {type KnownCluster, parseKnown} from '../../state/local-store.js'

const MAX_BYTES = 16 * 2 ** 20
const MEMBER = /^data\/(\w[\w.-]{0,200})\/cluster\.json$/

export async function readDump(file: string): Promise<KnownCluster[]> {
  const reject = (cause: string): PtkError =>
    refusal(
      'BAD_DUMP',
      `${file} is not a dump of this ptk: ${cause}.`,
      "Make one with `ptk meta dump`. The vendor's dumps cannot be read; adopt such a cluster with `ptk manage`.",
    )
  const clusters: KnownCluster[] = []
  for (const [path, bytes] of await readSmallArchive(file, file, MAX_BYTES, reject)) {
    const name = MEMBER.exec(path)?.[1]
    if (name === undefined) throw reject(`it holds ${JSON.stringify(path)}`)
    const known = await parseKnown(decodeText(bytes), `${path} in ${file}`).catch((error: unknown) => {
      throw error instanceof PtkError && error.code === 'STATE_TOO_NEW' ? error : reject(`${path} is damaged`)
    })
    if (!isSound(known, name)) throw reject(`${path} has a value that no spec could give`)
    clusters.push({format: known.format, record: known.record, logins: known.logins})
  }
  if (clusters.length === 0) throw reject('it holds no cluster')
  return clusters
}

function isSound({record, logins}: KnownCluster, name: string): boolean {
  const isText = (value: unknown): boolean => typeof value === 'string' && !/\p{Cc}/u.test(value)
  const isCount = (value: number): boolean => Number.isSafeInteger(value) && value >= 0
  const isLogin = ({host, port = 22, user = 'root', keyFile = '', connectTimeoutMs}: SshLogin): boolean =>
    isText(host) &&
    isHost(host) &&
    isCount(port) &&
    isCount(connectTimeoutMs) &&
    isText(keyFile) &&
    /^\w[\w.@-]*$/.test(user)
  const isRoute = (ssh: SshOptions): boolean =>
    isLogin(ssh) && isCount(ssh.execTimeoutMs) && (!ssh.proxy || isLogin(ssh.proxy))
  try {
    const {nodes, software, failovers, term, version, revision} = record
    return (
      record.name === name &&
      isHarmless(record) &&
      ENGINE_NAMES.includes(software.engine) &&
      [failovers, term, version, revision, ...nodes.flatMap(({id, port}) => [id, port])].every(isCount) &&
      [record.id, record.user, record.comment, record.createdAt, record.phase, software.version].every(isText) &&
      nodes.every(({host, dirs}) => isText(host) && isHost(host) && [dirs.data, dirs.log].every(isText)) &&
      [{...logins.defaults, host: 'any'}, ...Object.values(logins.hosts)].every(isRoute)
    )
  } catch {
    // A part is missing, or of another type.
    return false
  }
}
