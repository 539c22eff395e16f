/** What the hosts must have before a directory can be their repository. */
import {helperFacts} from '../../cluster/helper-host.js'
import {checkAccess} from '../../cluster/provision/host-checks.js'
import {byMachine} from '../../cluster/topology.js'
import type {Engine} from '../../engine/engine.js'
import type {Member} from '../../engine/member.js'
import {type Problem, PtkError} from '../../errors.js'
import {linesOf} from '../../host/sections.js'
import {sh} from '../../host/shell.js'
import {INSTALLERS, packagesWithTool} from '../../templates/system-packages.js'
import type {HostFault} from '../repository.js'
import {checkToolVersion} from '../tool.js'
import {usesSsh} from './access.js'

/** `host` is the dedicated host, if there is one. */
export async function checkHosts(engine: Engine, host: Member | null, nodes: readonly Member[]): Promise<HostFault[]> {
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
  return checkAccess({...host, facts: await helperFacts(host)}, true)
}

async function checkMachine(engine: Engine, member: Member, programs: string[]): Promise<HostFault[]> {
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
