import {readCluster} from './cluster.js'
import {Findings} from './findings.js'
import {loadText} from './load-text.js'
import type {SpecProblem} from './problem.js'
import {looksLikeScaleOut, readNewNodes} from './scale-out.js'
import type {SpecKind} from './schema.js'
import {readTree} from './tree.js'
import type {ClusterSpec, HaSpec, ScaleOutSpec} from './types.js'

export interface Reading<Spec> {
  spec: Spec
  warnings: SpecProblem[]
}

/** Like each reader here, throws a `SpecError` with all the problems, and uses neither the network nor DNS. */
export async function readSpec(file: string): Promise<Reading<ClusterSpec>> {
  return readSpecText(await loadText(file), file)
}

/** `file` names the text in messages, and is where its relative paths start. */
export function readSpecText(text: string, file: string): Reading<ClusterSpec> {
  const findings = new Findings(file)
  const spec = readCluster(readTree(text, findings), findings)
  return {spec, warnings: findings.conclude()}
}

/** For settings of HA that come from somewhere other than a spec. */
export function readHaText(ha: object, file: string): HaSpec {
  const around = {global: {cluster_name: 'c', ha: {mode: 'full', ...ha}}, db_servers: [{host: 'localhost'}]}
  return readSpecText(JSON.stringify(around), file).spec.ha as HaSpec
}

export async function readScaleOut(file: string): Promise<Reading<ScaleOutSpec>> {
  const findings = new Findings(file)
  const spec = readNewNodes(readTree(await loadText(file), findings), findings)
  return {spec, warnings: findings.conclude()}
}

export async function validateFile(file: string): Promise<{kind: SpecKind; warnings: SpecProblem[]}> {
  const findings = new Findings(file)
  const tree = readTree(await loadText(file), findings)
  const kind = looksLikeScaleOut(tree) ? 'scale-out' : 'cluster'
  if (kind === 'cluster') readCluster(tree, findings)
  else readNewNodes(tree, findings)
  return {kind, warnings: findings.conclude()}
}
