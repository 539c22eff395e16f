/** SSH keys between the nodes and the repository. Each key may run only the other side's gate. */
import type {Registry} from '../../cluster/registry.js'
import {loginFor} from '../../cluster/target.js'
import {byMachine} from '../../cluster/topology.js'
import type {Engine} from '../../engine/engine.js'
import type {Member, NodeContext} from '../../engine/member.js'
import {aliasOf, backupFile, DEDICATED_HOST_ID, REPOSITORY_ALIAS} from '../../engine/node/archive.js'
import {failWith, replaceFile, withoutLines, writeFile} from '../../host/scripts.js'
import {linesOf} from '../../host/sections.js'
import {type Script, sh, shellWord} from '../../host/shell.js'
import {allSettled} from '../../plan/all-settled.js'
import {isLoopback} from '../../spec/address.js'
import {sshConfig} from './ssh-config.js'

const DEFAULT_SSH_PORT = 22

interface Party extends Member {
  alias: string
  sshPort: number
  publicKey: string
  hostKeys: string[]
}

/** With a shared mount, nodes call one another only where a backup of a standby needs the primary. */
export function usesSsh(engine: Engine, nodes: readonly Member[], host: Member | null): boolean {
  return host !== null || (engine.backups.standbyNeedsPrimary && byMachine(nodes).length > 1)
}

export async function exchangeKeys(registry: Registry, nodes: readonly Member[], host: Member | null): Promise<void> {
  const parties = await allSettled([...nodes, ...(host ? [host] : [])].map((member) => introduce(registry, member)))
  const peersOf = (party: Party): Party[] =>
    parties.filter((other) => other !== party && (!host || [party, other].some(({node}) => node === host.node)))
  // Those on one machine share a file.
  await allSettled(
    byMachine(parties).map(async (neighbours) => {
      for (const party of neighbours) await party.site.change(trustScript(party, peersOf(party)))
    }),
  )
}

/** The host's own keys come over ptk's connection, which has verified that host. */
async function introduce(registry: Registry, member: Member): Promise<Party> {
  const key = backupFile(member, 'key')
  const [publicKey = '', ...hostKeys] = linesOf(
    await member.site.change(sh`
[ -s ${`${key}.pub`} ] || { rm -f ${key}; ssh-keygen -q -t ed25519 -N '' -C '' -f ${key}; sync ${key} ${`${key}.pub`}; }
cut -d ' ' -f 1,2 ${`${key}.pub`} /etc/ssh/ssh_host_*_key.pub`),
  )
  const {host, port} = loginFor(registry.target.logins, member.node.host)
  const configured = isLoopback(host)
    ? undefined
    : await (await import('../../host/ssh/config.js')).readHostConfig(host)
  const alias = member.node.id === DEDICATED_HOST_ID ? REPOSITORY_ALIAS : aliasOf(member.node)
  return {...member, alias, publicKey, hostKeys, sshPort: port ?? configured?.port ?? DEFAULT_SSH_PORT}
}

function trustScript(party: Party, peers: readonly Party[]): Script {
  const directory = backupFile(party)
  const config = sshConfig(
    directory,
    peers.map(({alias, node, sshPort}) => ({alias, address: node.address, port: sshPort})),
  )
  const knownHosts = peers.flatMap(({alias, hostKeys}) => hostKeys.map((key) => `${alias} ${key}\n`))
  const limits = `command="${shellWord(`${directory}/gate`)}",restrict`
  return sh`
${writeFile(`${directory}/ssh_config`, config)}
${writeFile(`${directory}/known_hosts`, knownHosts.join(''))}
${authorize(party, peers.map(({publicKey}) => `${limits} ${publicKey} ${tagOf(party)}\n`).join(''))}`
}

function tagOf({cluster, node}: NodeContext): string {
  return `ptk-backup-${cluster.id}-${node.id}`
}

/** Replaces the party's lines among the database user's keys. */
function authorize(context: NodeContext, text: string): Script {
  const file = './authorized_keys'
  return sh`
cd "$(getent passwd ${context.cluster.user} | cut -d : -f 6)" || ${failWith(`${context.cluster.user} has no home directory for its SSH keys.`)}
mkdir -p .ssh
cd .ssh
exec 7< .
flock 7
touch ${file}
${replaceFile(file, sh`${withoutLines([` ${tagOf(context)}$`], file)} && printf %s ${text}`)}
[ -s ${file} ] || { rm ${file}; cd ..; rmdir .ssh 2>/dev/null || :; }`
}

export function revokeScript(context: NodeContext): Script {
  return sh`if [ -e ${backupFile(context, 'known_hosts')} ]; then ${authorize(context, '')}
fi`
}
