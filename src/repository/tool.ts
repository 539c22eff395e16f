/** The backup tool on the hosts: there, of one version, and new enough to read the server's files. */
import semver from 'semver'
import {byMachine} from '../cluster/topology.js'
import type {Engine} from '../engine/engine.js'
import type {Member} from '../engine/member.js'
import {failure, messageOf, type Problem} from '../errors.js'
import {sh} from '../host/shell.js'
import {allSettled} from '../plan/all-settled.js'
import type {Software} from '../state/software.js'
import {installScript} from '../templates/system-packages.js'

const INSTALL_TIMEOUT_MS = 900_000

export async function ensureTool(engine: Engine, members: readonly Member[]): Promise<void> {
  const {tool, toolPackage} = engine.backups
  const machines = byMachine(members).map(([first]) => first)
  const versions = await allSettled(machines.map((member) => supply(engine, member)))
  if (toolPackage === null || new Set(versions).size < 2) return
  const list = machines.map(({node}, index) => `${node.host} has ${versions[index]}`).join(', ')
  throw failure(
    'TOOL_MISSING',
    `${tool} must have one version on all hosts, but ${list}.`,
    'Bring them to one version.',
  )
}

/** Gives the tool's version. */
async function supply(engine: Engine, member: Member): Promise<string> {
  const {tool, toolPackage} = engine.backups
  const ask = (): Promise<string> => member.site.read(engine.backups.toolVersion(member))
  const installAndAsk = async (error: unknown): Promise<string> => {
    if (toolPackage === null) throw error
    await member.site.change(installScript({debian: [toolPackage], rpm: [toolPackage]}), {
      asLogin: true,
      timeoutMs: INSTALL_TIMEOUT_MS,
    })
    return ask()
  }
  const said = await ask()
    .catch(installAndAsk)
    .catch((error: unknown) => {
      const hint =
        toolPackage === null
          ? `Use a package of ${engine.title} that has it.`
          : `Install the package ${toolPackage} there. On an RPM system it is in EPEL or in PostgreSQL's own repository.`
      throw failure('TOOL_MISSING', `${tool} cannot be had on ${member.node.host}. ${messageOf(error)}`, hint)
    })
  const [problem] = judge(engine, member, said, member.cluster.software)
  if (problem) throw failure(problem.code, problem.message, problem.hint)
  return said
}

/** A tool that is missing is no fault here, since it may yet be installed. */
export async function checkToolVersion(engine: Engine, member: Member, software: Software): Promise<Problem[]> {
  if (engine.backups.oldestToolFor(software) === null) return []
  const said = await member.site.read(sh`${engine.backups.toolVersion(member)} 2>/dev/null || :`, {asLogin: true})
  return judge(engine, member, said, software)
}

function judge({backups, title}: Engine, {node}: Member, said: string, software: Software): Problem[] {
  const [needed, found] = [backups.oldestToolFor(software), semver.coerce(said)]
  if (needed === null || !found || semver.satisfies(found, `>=${needed}`)) return []
  return [
    {
      code: 'TOOL_TOO_OLD',
      message: `${node.host} has ${said}, but backups of ${title} ${software.catalog} need ${needed} or later.`,
      hint: `Install one newer ${backups.tool} on all nodes and on the repository host. PostgreSQL's own package repository has it.`,
    },
  ]
}
