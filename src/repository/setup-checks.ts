/** What must hold before backups are set up. */
import {randomBytes} from 'node:crypto'
import {helperFacts, resolveOn} from '../cluster/helper-host.js'
import type {Fault} from '../cluster/os-checks/finding.js'
import {checkAccess} from '../cluster/provision/host-checks.js'
import type {Registry} from '../cluster/registry.js'
import {byMachine} from '../cluster/topology.js'
import type {Engine} from '../engine/engine.js'
import type {Member} from '../engine/member.js'
import {type Problem, PtkError} from '../errors.js'
import {linesOf} from '../host/sections.js'
import {sh} from '../host/shell.js'
import type {ClusterSpec} from '../spec/types.js'
import type {BackupRecord, ClusterRecord} from '../state/record.js'
import {INSTALLERS, packagesWithTool} from '../templates/system-packages.js'
import {newStamp} from '../text.js'
import {usesSsh} from './access.js'
import {backupHostOf} from './keeper.js'
import {checkToolVersion} from './tool.js'

export function newHistoryName(): string {
  return `${newStamp()}-${randomBytes(2).toString('hex')}`
}

/** The history goes on for as long as the repository stays where it is. */
export async function backupRecordOf(
  registry: Registry,
  spec: ClusterSpec,
  earlier: BackupRecord | null,
): Promise<BackupRecord | null> {
  if (!spec.backup) return null
  const {policy} = spec.backup
  if (earlier?.host === policy.host && earlier.path === policy.path) return {...earlier, ...policy}
  const [first] = spec.nodes
  const address = policy.host === null || !first ? null : await resolveOn(registry.siteAt(first), policy.host)
  return {...policy, address, folder: spec.name, history: newHistoryName()}
}

export function checkPolicy({title, backups}: Engine, {backup, locate}: ClusterSpec): Problem[] {
  const problem = (message: string, key: string): Problem => ({
    code: 'NOT_SUPPORTED',
    message,
    hint: `Change it at ${locate('global', 'backup', key)}.`,
  })
  const {compressAlgorithm = 'none', externalDirs = []} = backup?.policy ?? {}
  return [
    ...(backups.algorithms.includes(compressAlgorithm)
      ? []
      : [
          problem(
            `${backups.tool} compresses with ${backups.algorithms.join(', ')}, not ${compressAlgorithm}.`,
            'compress_algorithm',
          ),
        ]),
    ...(externalDirs.length > 0 && !backups.takesExternalDirs
      ? [problem(`${backups.tool}, the tool for ${title}, backs up no external directories.`, 'external_dirs')]
      : []),
  ]
}

export async function checkBackupHosts(
  engine: Engine,
  registry: Registry,
  record: ClusterRecord,
  nodes: readonly Member[],
): Promise<(Fault & {host?: string})[]> {
  if (!record.backup) return []
  const host = backupHostOf(registry, record)
  const programs = ['gzip', ...(usesSsh(engine, nodes, host) ? ['ssh', 'ssh-keygen', 'xargs'] : [])]
  try {
    const perMachine = byMachine([...nodes, ...(host ? [host] : [])]).map(([member]) =>
      checkMachine(engine, member, programs),
    )
    return (await Promise.all([...perMachine, ...(host ? [checkLogin(host)] : [])])).flat()
  } catch (error) {
    if (error instanceof PtkError) return [{code: error.code, message: error.message, hint: error.hint}]
    throw error
  }
}

async function checkLogin(host: Member): Promise<Problem[]> {
  return checkAccess({...host, facts: await helperFacts(host), locate: () => ''}, true)
}

async function checkMachine(engine: Engine, member: Member, programs: string[]): Promise<(Fault & {host: string})[]> {
  const {site, node, cluster} = member
  const {path = '', host} = cluster.backup ?? {}
  const {toolPackage} = engine.backups
  const script = sh`
for name in ${[...programs, ...INSTALLERS, ...(toolPackage ? [toolPackage] : [])]}; do ! command -v $name >/dev/null || echo $name; done
[ ! -d ${path} ] || echo path`
  const found = linesOf(await site.read(script, {asLogin: true}))
  const canInstall = (await site.host.access()).isRoot && INSTALLERS.some((name) => found.includes(name))
  const missing = [...programs, ...(toolPackage && !canInstall ? [toolPackage] : [])].filter(
    (name) => !found.includes(name),
  )
  return [
    ...missing.map((name) => ({
      host: node.host,
      remedies: [{kind: 'tool' as const, name}],
      code: 'TOOL_MISSING',
      message: `${node.host} lacks ${name}, which backups need.`,
      hint: `As root there, install the package ${packagesWithTool(name)[0]}.`,
    })),
    ...(await checkToolVersion(engine, member, cluster.software)).map((problem) => ({host: node.host, ...problem})),
    ...(host === null && !found.includes('path')
      ? [
          {
            host: node.host,
            code: 'REPOSITORY_UNUSABLE',
            message: `${node.host} has no directory ${path}.`,
            hint: 'Mount it on every node, or give global.backup a host.',
          },
        ]
      : []),
  ]
}
