/** The vendor's Cluster Manager, which would restart and promote servers in the middle of an operation. */
import type {Member} from '../../engine/member.js'
import {failWith, waitUntil} from '../../host/scripts.js'
import {lines, type Script, sh} from '../../host/shell.js'
import type {Effects} from '../../plan/effects.js'
import type {VendorCmSteps} from '../steps/vendor-cm.js'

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

export function vendorCmEffects(): Effects<VendorCmSteps> {
  const uncron = sh`
if crontab -l 2>/dev/null | grep -q '^[^#]*om_monitor'; then crontab -l | sed '/^[^#]*om_monitor/s/^/# ptk: /' | crontab -; fi`
  return {
    'disable-cm': ({member}) => member.site.change(lines([uncron, end('om_monitor')])),
    'end-cm-servers': ({member}) => member.site.change(end('cm_server')),
    'end-cm-agents': ({member}) => member.site.change(lines([end('cm_agent'), end('cm_server')])),
  }
}

function end(name: string): Script {
  return waitUntil(
    sh`{ found=$(${processes([name])}); [ -z "$found" ] || { kill -s KILL $found 2>/dev/null; false; }; }`,
    STOP_TIMEOUT_MS,
    failWith(`${name} keeps coming back.`),
  )
}
