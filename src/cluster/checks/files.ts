/** Findings on the files that a restart needs. */
import type {FileFault, FileKind} from '../../engine/checking.js'
import {type Member, nameOf, versionsDirOf} from '../../engine/member.js'
import {RECORD_FILE} from '../../state/record.js'
import {commandFor, type Observation, workingPrimaries} from '../observation.js'
import {sharedTablespace} from '../replaceable.js'
import type {StatusFinding} from './finding.js'

export function fileFindings(cluster: Observation, member: Member, faults: readonly FileFault[]): StatusFinding[] {
  return faults.map(({kind, path, why}) =>
    kind === 'shared-tablespace'
      ? {...sharedTablespace(cluster, member, path), node: member.node.id}
      : {
          code: 'FILE_UNUSABLE',
          node: member.node.id,
          message: `Node ${nameOf(member)} could not restart: ${path} ${why}.`,
          hint: hintFor(cluster, member, kind, why),
        },
  )
}

function hintFor(
  cluster: Observation,
  {node}: Member,
  kind: Exclude<FileKind, 'shared-tablespace'>,
  why: string,
): string {
  const command = (verb: string): string => commandFor(cluster, verb)
  const {user} = cluster.record
  const isPrimary = workingPrimaries(cluster).some((each) => each.node.id === node.id)
  const replace = `${isPrimary ? `${command(`stop -i ${node.id}`)}, then ${command('failover')}, then ` : ''}${command(`build --full -i ${node.id}`)}`
  const isForbidden = why.endsWith('database user')
  if (isForbidden && kind !== 'tls') return `Give it back to ${user}, with chown and chmod on ${node.host}.`
  switch (kind) {
    case 'link':
    case 'boot':
    case 'directory':
    case 'passfile':
    case 'configuration':
      return `Run: ${command('refresh')}`
    case 'tls':
      return `Run: ${command('gen-cert-files')}`
    case 'kerberos':
      return `Run: ${command('install-kerberos-server')}`
    case 'build':
      return `Copy the build into ${versionsDirOf(node)} from another node, and install any library that it lacks.`
    case 'content':
      return `Correct that line on ${node.host}.`
    case 'own-tls':
      return `Put it back. To use certificates from ptk instead, run: ${command('gen-cert-files --force')}`
    case 'control':
      return `Run: ${replace}`
    case 'tablespace':
      return `Mount it again. If its files are lost, leave an empty directory there that ${user} owns, and run: ${replace}`
  }
}

/** `read` has asked the hosts already. */
export function recordFindings(cluster: Observation): StatusFinding[] {
  return cluster.nodes.flatMap((member) => {
    const {node, site} = member
    const copy = cluster.registry.copyAt(node)
    if ((copy !== null && !(copy instanceof Error)) || ['joining', 'leaving'].includes(node.membership)) return []
    const isMissing = copy === null || copy.message.endsWith(' is missing.')
    return {
      code: isMissing ? 'RECORD_MISSING' : 'RECORD_DAMAGED',
      node: node.id,
      message: `The record of node ${nameOf(member)}, ${site.directory}/${RECORD_FILE}, is ${isMissing ? 'missing' : 'damaged'}.`,
      hint: `Run: ${commandFor(cluster, 'refresh')}`,
    }
  })
}
