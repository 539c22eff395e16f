/** Puts the agents' certificates, and the secrets for etcd and the history, on the hosts. */
import {readFile} from 'node:fs/promises'
import type {Member} from '../../engine/member.js'
import {messageOf, refusal} from '../../errors.js'
import {replaceFile, writeFile} from '../../host/scripts.js'
import {sh} from '../../host/shell.js'
import {allSettled} from '../../plan/all-settled.js'
import {Secret} from '../../secret.js'
import type {HaFiles} from '../../spec/types.js'
import type {Certified} from '../../state/certificates.js'
import {resolveSecret} from '../../state/secrets.js'
import {haFile} from './node-places.js'

const SECRET_NAMES = ['etcd-ca.crt', 'etcd-node.crt', 'etcd-node.key', 'meta-password']

/** Every node keeps the authority's key, so that any of them can certify a new one. The witness does not. */
export async function certify(nodes: readonly Member[], witness: Member | null): Promise<void> {
  // Every command and the agent load the services, and few need to make a certificate.
  const {issue, newAuthority} = await import('../../state/certificates.js')
  const read = (member: Member, name: string): Promise<string> =>
    member.site.read(sh`[ ! -e ${haFile(member, 'node.crt')} ] || cat ${haFile(member, name)}`, {secretOutput: true})
  const members = [...nodes, ...(witness ? [witness] : [])]
  const found = await allSettled(members.map((member) => read(member, 'ca.crt')))
  const holder = nodes.find((_, index) => found[index])
  const authority: Certified = holder
    ? {certificate: `${found[nodes.indexOf(holder)]}\n`, key: new Secret(await read(holder, 'ca.key'))}
    : await newAuthority(`ptk HA ${nodes[0]?.cluster.id}`)
  const lacking = members.filter((_, index) => found[index]?.trim() !== authority.certificate.trim())
  await allSettled(
    lacking.map(async (member) => {
      const {id, address, haIps} = member.node
      const own = await issue(authority, member === witness ? 'witness' : `node-${id}`, [
        address,
        ...haIps,
        '127.0.0.1',
      ])
      await member.site.change(sh`mkdir -p ${haFile(member)}; rm -f ${haFile(member, 'node.crt')}`)
      if (member !== witness) await putSecret(member, 'ca.key', authority.key)
      await putSecret(member, 'node.key', own.key)
      await member.site.change(sh`${writeFile(haFile(member, 'ca.crt'), authority.certificate)}
${writeFile(haFile(member, 'node.crt'), own.certificate)}`)
    }),
  )
}

/** By the name that each has on the nodes. */
export async function readSecrets({etcdCa, etcdCert, etcdKey, metaPassword}: HaFiles): Promise<Map<string, Secret>> {
  const fromFile = async (path: string | undefined): Promise<Secret | undefined> => {
    try {
      return path === undefined ? undefined : new Secret(await readFile(path, 'utf8'))
    } catch (error) {
      throw refusal('FILE_UNREADABLE', `Cannot read ${path}: ${messageOf(error)}.`)
    }
  }
  const values = await Promise.all([
    ...[etcdCa, etcdCert, etcdKey].map(fromFile),
    metaPassword && resolveSecret(metaPassword),
  ])
  return new Map(SECRET_NAMES.flatMap((name, index) => (values[index] ? [[name, values[index]]] : [])))
}

/** Those that this run was not given come from a node that has them. */
export async function shareSecrets(nodes: readonly Member[], given: ReadonlyMap<string, Secret>): Promise<void> {
  const [first] = nodes
  const {etcd, meta} = first?.cluster.ha ?? {}
  const needed = SECRET_NAMES.filter((name) => (name === 'meta-password' ? meta : etcd?.endpoints.length))
  for (const name of needed) {
    const kept = await first?.site.read(sh`cat ${haFile(first, name)} 2>/dev/null || :`, {secretOutput: true})
    const secret = given.get(name) ?? (kept || name === 'meta-password' ? new Secret(kept ?? '') : null)
    if (secret) await allSettled(nodes.map((member) => putSecret(member, name, secret)))
  }
}

function putSecret(member: Member, name: string, secret: Secret): Promise<unknown> {
  return member.site.change(replaceFile(haFile(member, name), sh`cat`), {input: secret})
}
