/** Findings on the files that a restart needs. */
import type {FileFault, FileKind} from '../../engine/checking.js'
import {nameOf, type NodeContext, siteFile, versionsDirOf} from '../../engine/member.js'
import type {Problem} from '../../errors.js'
import {RECORD_FILE} from '../../state/record.js'
import {commandFor, type Observation, siteOf, workingPrimaries} from '../observation.js'
import type {StatusFinding} from './finding.js'

export function fileFindings(cluster: Observation, member: NodeContext, faults: readonly FileFault[]): StatusFinding[] {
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
  {node}: NodeContext,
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
      return `Run: ${command('tls')}`
    case 'kerberos':
      return `Run: ${command('install-kerberos-server')}`
    case 'build':
      return `Copy the build into ${versionsDirOf(node)} from another node, and install any library that it lacks.`
    case 'content':
      return `Correct that line on ${node.host}.`
    case 'own-tls':
      return `Put it back. To use certificates from ptk instead, run: ${command('tls --force')}`
    case 'control':
      return `Run: ${replace}`
    case 'tablespace':
      return `Mount it again. If its files are lost, leave an empty directory there that ${user} owns, and run: ${replace}`
  }
}

export function recordFindings(cluster: Observation): StatusFinding[] {
  return cluster.nodes.flatMap((member) => {
    const {node} = member
    const {copy, fault} = siteOf(cluster, node)
    if (copy || ['joining', 'leaving'].includes(node.membership)) return []
    const isMissing = !fault || fault.message.endsWith(' is missing.')
    return {
      code: isMissing ? 'RECORD_MISSING' : 'RECORD_DAMAGED',
      node: node.id,
      message: `The record of node ${nameOf(member)}, ${siteFile(node, RECORD_FILE)}, is ${isMissing ? 'missing' : 'damaged'}.`,
      hint: `Run: ${commandFor(cluster, 'refresh')}`,
    }
  })
}

export function sharedTablespace(cluster: Pick<Observation, 'selector'>, member: NodeContext, path: string): Problem {
  return {
    code: 'TABLESPACE_SHARED',
    message: `Node ${nameOf(member)} shares the tablespace in ${path} with another node on its host, and both write the same files.`,
    hint: `Remove the standby of the two, which leaves those files alone: ${commandFor(cluster, 'scale-in -i ID')}`,
  }
}
