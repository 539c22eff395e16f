/** Finds out how a server that ptk did not install is set up, from its running process. */
import {posix} from 'node:path'
import type {Survey} from '../../cluster/provision/survey.js'
import type {Registry} from '../../cluster/registry.js'
import {refusal} from '../../errors.js'
import {readSections, sections} from '../../host/sections.js'
import {sh} from '../../host/shell.js'
import {isWithin} from '../../spec/paths.js'
import type {Directories, NodeSpec} from '../../spec/types.js'

export interface Found {
  binDir: string
  dirs: Directories
}

export async function discover(registry: Registry, node: NodeSpec, hosts: Survey): Promise<Found> {
  const {data, app, tool} = node.dirs
  const output = await registry.siteAt(node).read(sh`
cd ${data} 2>/dev/null && read -r pid < postmaster.pid 2>/dev/null && [ "/proc/$pid/cwd" -ef . ] || exit 0
${sections({
  program: sh`readlink "/proc/$pid/exe"`,
  port: sh`sed -n 4p postmaster.pid`,
  socket: sh`sed -n 5p postmaster.pid`,
  files: sh`[ -f postgresql.conf ] && [ -f pg_hba.conf ] && ! grep -qz config_file "/proc/$pid/cmdline" && echo inside`,
})}`)
  const section = readSections(output)
  const unfit = (fault: string, hint: string): Error =>
    refusal('NOT_ADOPTABLE', `The server in ${data} on ${node.host} ${fault}.`, hint)
  if (!section('program'))
    throw unfit('does not run as the database user', 'Start it, and check user and data_dir in the spec.')
  if (Number(section('port')) !== node.port)
    throw unfit(`has the port ${section('port')}, not ${node.port}`, 'Correct db_port in the spec.')
  if (!section('socket').startsWith('/')) throw unfit('has no Unix socket', 'Give it one, since ptk logs in that way.')
  if (!section('files'))
    throw unfit('keeps its configuration outside its data directory', 'Move postgresql.conf and pg_hba.conf there.')
  const binDir = posix.dirname(section('program'))
  // `app_dir` must become a link of ptk's, which the directory that the server runs from cannot.
  const {entries = [], linkTarget = ''} = hosts.factsOf(node).directories[app] ?? {}
  const isTaken = (entries.length > 0 || linkTarget !== '') && !isWithin(linkTarget, `${app}.versions`)
  return {binDir, dirs: {...node.dirs, tmp: section('socket'), app: isTaken ? `${posix.dirname(tool)}/ptk-app` : app}}
}
