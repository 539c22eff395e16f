import {machineOf} from './address.js'
import {type Findings, label} from './findings.js'
import type {ScaleOutFile} from './generated.js'
import {nearMiss} from './near-miss.js'
import {readNodeRequests} from './node.js'
import {checkShape} from './shape.js'
import {checkUpstreamKeys} from './topology.js'
import type {Tree} from './tree.js'
import type {NodeRequest, ScaleOutSpec} from './types.js'

/** A misspelt `global` still makes it a cluster spec, so that the message is about the spelling. */
export function looksLikeScaleOut(tree: Tree): boolean {
  if (tree.kind !== 'map') return tree.kind === 'list'
  const keys = [...tree.entries.keys()]
  return keys.includes('db_servers') && !keys.some((key) => nearMiss(key, ['global']))
}

/** Checks what needs no knowledge of the cluster, whose ports and directories are the defaults of these nodes. */
export function readNewNodes(tree: Tree, findings: Findings): ScaleOutSpec {
  const {position} = tree
  const root: Tree =
    tree.kind === 'map' ? tree : {kind: 'map', position, entries: new Map([['db_servers', {position, value: tree}]])}
  const nodes = readNodeRequests(checkShape<ScaleOutFile>(root, 'scale-out', findings).db_servers, findings)
  for (const [index, node] of nodes.entries()) {
    const path = ['db_servers', index]
    if (node.role === 'primary') {
      const suggestion = 'Give it `role: standby`. If this file describes a whole cluster, add its `global` section.'
      findings.error([...path, 'role'], 'a scale-out file cannot add a primary.', suggestion)
    }
    checkUpstreamKeys(node, path, findings)
    const first = nodes.findIndex((other) => hasSameAddress(node, other))
    if (first < index && !['host', 'db_port'].some((key) => findings.isRejected([...path, key]))) {
      const message = `${label(path)} has the host and port of ${label(['db_servers', first])}.`
      findings.error([...path, 'db_port'], message, 'Remove it, or give it its own db_port and base_dir.')
    }
  }
  return {file: findings.file, nodes, locate: (...path) => findings.locate(path)}
}

function hasSameAddress(a: NodeRequest, b: NodeRequest): boolean {
  return machineOf(a.host) === machineOf(b.host) && a.port === b.port
}
