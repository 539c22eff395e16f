/** The vendor's Cluster Manager, which would restart and promote servers in the middle of an operation. */
import type {Member} from '../engine/member.js'
import {refusal} from '../errors.js'
import {failWith, waitUntil} from '../host/scripts.js'
import {lines, type Script, sh} from '../host/shell.js'
import {inParallel, type Step, step} from '../plan/step.js'
import {commandFor, type Observation} from './observation.js'

/** Each of these starts the ones after it again. */
const PROGRAMS = ['om_monitor', 'cm_agent', 'cm_server']
const STOP_TIMEOUT_MS = 30_000

/** Prints the ids of the database user's processes of these names. */
function processes(names: readonly string[]): Script {
  return sh`for file in $(grep -lxE ${names.join('|')} /proc/[0-9]*/comm 2>/dev/null); do [ ! -O "$file" ] || echo "$file" | cut -d / -f 3; done`
}

export async function runsVendorCm(members: readonly Member[]): Promise<boolean> {
  const script = sh`${processes(PROGRAMS)}
crontab -l 2>/dev/null | grep '^[^#]*om_monitor' || :`
  return (await Promise.all(members.map(({site}) => site.read(script)))).some(Boolean)
}

export function requireNoVendorCm(cluster: Observation): void {
  if (!cluster.record.hasVendorCm) return
  const message = `The vendor's Cluster Manager (CM) runs cluster ${cluster.record.name}, and would undo the change.`
  throw refusal('HAS_CM', message, `Remove it with: ${commandFor(cluster, 'uninstall-cm')}`)
}

/** `cm_ctl stop` would stop the servers too. Its files stay. */
export function removeVendorCm({nodes, registry}: Observation): Step[] {
  const uncron = sh`
if crontab -l 2>/dev/null | grep -q '^[^#]*om_monitor'; then crontab -l | sed '/^[^#]*om_monitor/s/^/# ptk: /' | crontab -; fi`
  const end = (name: string): Script =>
    waitUntil(
      sh`{ found=$(${processes([name])}); [ -z "$found" ] || { kill -s KILL $found 2>/dev/null; false; }; }`,
      STOP_TIMEOUT_MS,
      failWith(`${name} keeps coming back.`),
    )
  // The agents go everywhere before any server does, so that none of them acts on the loss of another.
  const everywhere = (what: string, script: Script): Step =>
    inParallel(nodes.map(({site, node}) => step(`${what} on ${node.host}`, () => site.change(script))))
  return [
    everywhere("Keep the vendor's CM from starting", lines([uncron, end('om_monitor')])),
    everywhere('End its servers', end('cm_server')),
    everywhere('End its agents', lines([end('cm_agent'), end('cm_server')])),
    step("Record that the vendor's CM is gone", () => registry.save({hasVendorCm: false})),
  ]
}
