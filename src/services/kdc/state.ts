/** What a node has of its KDC, and whether its host can run one. */
import {isSupervised} from '../../cluster/service-files.js'
import type {Member, NodeContext} from '../../engine/member.js'
import {kerberosDirOf} from '../../engine/node/security.js'
import type {Problem} from '../../errors.js'
import type {HostFacts} from '../../host/facts.js'
import {missingPrograms} from '../../host/scripts.js'
import {readSections, sections} from '../../host/sections.js'
import {type Script, sh} from '../../host/shell.js'

const PROGRAMS = ['krb5kdc', 'kdb5_util', 'kadmin.local']
/** Kerberos gives up at 300. */
const MOST_SKEW_SECONDS = 120

export interface KdcState {
  hasSecret: boolean
  hasPrograms: boolean
  hasFiles: boolean
  isWhole: boolean
  isRunning: boolean
  /** How far the host's clock is ahead of this machine's. */
  aheadSeconds: number
}

export function hasWholeKdcFiles(directory: string): Script {
  return sh`(for file in principals keytab krb5.conf; do [ -r ${directory}/$file ] && [ -s ${directory}/$file ] || exit 1; done)`
}

export async function readKdc(member: Member, asLogin: boolean = false): Promise<KdcState> {
  const directory = kerberosDirOf(member.node)
  const script = sections({
    secret: sh`grep -qs . ${`${directory}/secret`} && echo yes`,
    missing: missingPrograms(PROGRAMS),
    files: sh`ls ${directory} 2>/dev/null`,
    whole: sh`${hasWholeKdcFiles(directory)} && echo yes`,
    running: sh`${isSupervised(member, 'kdc')} && echo yes`,
    clock: sh`date +%s`,
  })
  const section = readSections(await member.site.read(script, {asLogin}))
  return {
    hasSecret: section('secret') !== '',
    hasPrograms: section('missing') === '',
    hasFiles: section('files') !== '',
    isWhole: section('whole') !== '',
    isRunning: section('running') !== '',
    aheadSeconds: Number(section('clock')) - Date.now() / 1000,
  }
}

export function checkKdcPrograms({node, facts}: NodeContext & {facts: HostFacts}, state: KdcState): Problem[] {
  if (state.hasPrograms || facts.access.isRoot) return []
  const hint = 'Install krb5-kdc and krb5-admin-server there, or krb5-server on an RPM system.'
  return [{code: 'TOOL_MISSING', message: `${node.host} lacks MIT Kerberos.`, hint}]
}

export function checkClocks(states: readonly KdcState[]): Problem[] {
  const offsets = states.map(({aheadSeconds}) => aheadSeconds)
  const skew = Math.round(Math.max(...offsets) - Math.min(...offsets))
  if (skew <= MOST_SKEW_SECONDS) return []
  const message = `The hosts' clocks are ${skew} s apart, and Kerberos refuses logins at 300 s.`
  return [{code: 'CLOCKS_DIFFER', message, hint: 'Keep them in step with NTP.'}]
}
