import {createServer} from 'node:net'
import {userInfo} from 'node:os'
import {stringify} from 'yaml'
import {refusal} from '../../errors.js'
import {randomPassword} from '../../secret.js'
import {homePath} from '../../state/home.js'
import {encryptSecret} from '../../state/secrets.js'

export const DEMO_NAME = 'demo'
export const DEMO_LOGIN = 'app'

const NODES = 3
const FIRST_PORT = 26_000
/** Enough for the further ports of any engine. */
const PORTS_PER_NODE = 10
const BLOCKS_TRIED = 200
/** Leaves room for the rest of a socket's path. */
const LONGEST_BASE = 70

export interface DemoSoftware {
  package?: string
  bin_dir?: string
}

/** `encrypt` is off for a dry run, which may not make a key. */
export async function demoSpecText(software: DemoSoftware, encrypt: boolean): Promise<string> {
  const password = async (): Promise<string> => (encrypt ? encryptSecret(randomPassword()) : randomPassword().reveal())
  const base = baseDirectory()
  const servers = (await freePortBlocks()).map((port, index) => ({
    host: '127.0.0.1',
    role: index === 0 ? 'primary' : 'standby',
    db_port: port,
    base_dir: `${base}/node${index + 1}`,
  }))
  const global = {
    cluster_name: DEMO_NAME,
    // A database does not run as root.
    ...(isRoot() && {user: 'ptk_demo'}),
    db_password: await password(),
    ...software,
    users: [{name: DEMO_LOGIN, password: await password(), from: ['127.0.0.1/32']}],
    databases: [{name: DEMO_NAME, owner: DEMO_LOGIN}],
  }
  return stringify({global, db_servers: servers}, {lineWidth: 0})
}

export function isRoot(): boolean {
  return userInfo().uid === 0
}

function baseDirectory(): string {
  if (isRoot()) return '/opt/ptk-demo'
  const inHome = homePath('demo')
  return inHome.length <= LONGEST_BASE && /^[\w./-]+$/.test(inHome) ? inHome : `/var/tmp/ptk-demo-${userInfo().uid}`
}

async function freePortBlocks(): Promise<number[]> {
  const blocks: number[] = []
  for (let block = 0; block < BLOCKS_TRIED && blocks.length < NODES; block++) {
    const first = FIRST_PORT + block * PORTS_PER_NODE
    const free = await Promise.all(Array.from({length: PORTS_PER_NODE}, (_, offset) => isFree(first + offset)))
    if (free.every(Boolean)) blocks.push(first)
  }
  if (blocks.length === NODES) return blocks
  throw refusal('PORT_TAKEN', `There are not enough free ports from ${FIRST_PORT} on.`)
}

function isFree(port: number): Promise<boolean> {
  return new Promise((resolve) => {
    const server = createServer().once('error', () => resolve(false))
    server.listen(port, '127.0.0.1', () => server.close(() => resolve(true)))
  })
}
