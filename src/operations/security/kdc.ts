/** One node's KDC: its state, what it needs, and the steps that start it. */
import {checkPortsFree} from '../../cluster/provision/host-checks.js'
import {refreshNodeFiles} from '../../cluster/steps/integration.js'
import {kdcPortOf} from '../../cluster/steps/node-services.js'
import {byMachine} from '../../cluster/topology.js'
import type {Engine} from '../../engine/engine.js'
import {type Member, nameOf, siteFile} from '../../engine/member.js'
import {kerberosDirOf} from '../../engine/node/security.js'
import type {Problem} from '../../errors.js'
import type {HostFacts} from '../../host/facts.js'
import {failWith, missingPrograms, replaceFile, waitUntil} from '../../host/scripts.js'
import {readSections, sections} from '../../host/sections.js'
import {type Script, sh} from '../../host/shell.js'
import {inParallel, type Step, step} from '../../plan/step.js'
import type {Secret} from '../../secret.js'
import {KDC_PROGRAMS} from '../../templates/kerberos-files.js'
import {installScript} from '../../templates/system-packages.js'

const KDC_START_TIMEOUT_MS = 20_000
const INSTALL_TIMEOUT_MS = 600_000
/** Kerberos gives up at 300. */
const MOST_SKEW_SECONDS = 120

export interface KdcState {
  secret: string
  hasPrograms: boolean
  hasFiles: boolean
  isWhole: boolean
  isRunning: boolean
  /** How far the host's clock is ahead of this machine's. */
  aheadSeconds: number
}

function hasWholeFiles(directory: string): Script {
  return sh`(for file in principals keytab krb5.conf; do [ -r ${directory}/$file ] && [ -s ${directory}/$file ] || exit 1; done)`
}

export async function readKdc({site, node}: Member, asLogin: boolean = false): Promise<KdcState> {
  const directory = kerberosDirOf(node)
  const script = sections({
    secret: sh`cat ${`${directory}/secret`} 2>/dev/null`,
    missing: missingPrograms(KDC_PROGRAMS),
    files: sh`ls ${directory} 2>/dev/null`,
    whole: sh`${hasWholeFiles(directory)} && echo yes`,
    running: sh`[ -e ${siteFile(node, 'kdc.pid')} ] && ! flock -n ${siteFile(node, 'kdc.pid')} true && echo yes`,
    clock: sh`date +%s`,
  })
  const section = readSections(await site.read(script, {secretOutput: true, asLogin}))
  return {
    secret: section('secret'),
    hasPrograms: section('missing') === '',
    hasFiles: section('files') !== '',
    isWhole: section('whole') !== '',
    isRunning: section('running') !== '',
    aheadSeconds: Number(section('clock')) - Date.now() / 1000,
  }
}

export async function checkKdcHost(member: Member & {facts: HostFacts}, state: KdcState): Promise<Problem[]> {
  const {node, facts} = member
  const problems: Problem[] = []
  if (!state.hasPrograms && !facts.access.isRoot) {
    const hint = 'Install krb5-kdc and krb5-admin-server there, or krb5-server on an RPM system.'
    problems.push({code: 'TOOL_MISSING', message: `${node.host} lacks MIT Kerberos.`, hint})
  }
  if (state.isRunning) return problems
  const hint = 'Free it, or give install-kerberos-server another --port.'
  return [...problems, ...(await checkPortsFree(member, [kdcPortOf(member)], hint))]
}

export function checkClocks(states: readonly KdcState[]): Problem[] {
  const offsets = states.map(({aheadSeconds}) => aheadSeconds)
  const skew = Math.round(Math.max(...offsets) - Math.min(...offsets))
  if (skew <= MOST_SKEW_SECONDS) return []
  const message = `The hosts' clocks are ${skew} s apart, and Kerberos refuses logins at 300 s.`
  return [{code: 'CLOCKS_DIFFER', message, hint: 'Keep them in step with NTP.'}]
}

export function installPrograms(members: readonly Member[]): Step {
  const script = installScript({debian: ['krb5-kdc', 'krb5-admin-server'], rpm: ['krb5-server']})
  return inParallel(
    byMachine(members).map(([{site, node}]) =>
      step(`Install MIT Kerberos on ${node.host}`, () =>
        site.change(script, {asLogin: true, timeoutMs: INSTALL_TIMEOUT_MS}),
      ),
    ),
  )
}

export function startKdc(engine: Engine, member: Member, secret: Secret): Step {
  const {site, node} = member
  const directory = kerberosDirOf(node)
  const listening = `0100007F:${kdcPortOf(member).toString(16).toUpperCase().padStart(4, '0')} 00000000:0000 0A`
  return step(`Start a KDC for ${nameOf(member)}`, async () => {
    const keep = sh`mkdir -p ${directory}
# Without this list, the other files are made again.
${hasWholeFiles(directory)} || rm -f ${`${directory}/principals`}
${replaceFile(`${directory}/secret`, sh`cat`)}`
    await site.change(keep, {input: secret.map((text) => `${text}\n`)})
    await refreshNodeFiles(engine, member)
    const late = failWith(`the KDC did not start. See kdc.txt under ${node.dirs.log}.`)
    await site.read(waitUntil(sh`grep -q ${listening} /proc/net/tcp`, KDC_START_TIMEOUT_MS, late))
  })
}
