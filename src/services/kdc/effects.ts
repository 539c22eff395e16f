import {refreshNodeFiles} from '../../cluster/effects/integration.js'
import type {Registry} from '../../cluster/registry.js'
import {stopServiceScript} from '../../cluster/service-files.js'
import type {Member} from '../../engine/member.js'
import {kerberosDirOf} from '../../engine/node/security.js'
import {failWith, replaceFile, waitUntil} from '../../host/scripts.js'
import {sh} from '../../host/shell.js'
import type {Effects} from '../../plan/effects.js'
import {randomPassword, Secret} from '../../secret.js'
import {installScript} from '../../templates/system-packages.js'
import {kdcPortOf} from './files.js'
import {hasWholeKdcFiles} from './state.js'
import type {KdcSteps} from './steps.plan.js'

const START_TIMEOUT_MS = 20_000
const INSTALL_TIMEOUT_MS = 600_000
const PACKAGES = {debian: ['krb5-kdc', 'krb5-admin-server'], rpm: ['krb5-server']}

export function kdcEffects(registry: Registry): Effects<KdcSteps> {
  let secret: Promise<Secret> | undefined
  return {
    'install-kerberos': ({member}) =>
      member.site.change(installScript(PACKAGES), {asLogin: true, timeoutMs: INSTALL_TIMEOUT_MS}),
    async 'start-kdc'({member, source}) {
      secret ??= source ? secretOf(registry.connect(source)) : Promise.resolve(randomPassword())
      await start(registry, member, await secret)
    },
    'remove-kdc': ({member}) =>
      member.site.change(sh`${stopServiceScript(member, 'kdc')}
rm -rf ${kerberosDirOf(member.node)}`),
    'do-without-kerberos': ({member}) =>
      registry.engine.configuration.setMembers({...member, cluster: {...member.cluster, kerberos: null}}),
  }
}

async function secretOf({site, node}: Member): Promise<Secret> {
  return new Secret(await site.read(sh`cat ${`${kerberosDirOf(node)}/secret`}`, {secretOutput: true}))
}

async function start(registry: Registry, member: Member, secret: Secret): Promise<void> {
  const {site, node} = member
  const directory = kerberosDirOf(node)
  const keep = sh`mkdir -p ${directory}
# Without this list, the other files are made again.
${hasWholeKdcFiles(directory)} || rm -f ${`${directory}/principals`}
${replaceFile(`${directory}/secret`, sh`cat`)}`
  await site.change(keep, {input: secret.map((text) => `${text}\n`)})
  await refreshNodeFiles(registry, member)
  const listening = `0100007F:${kdcPortOf(member).toString(16).toUpperCase().padStart(4, '0')} 00000000:0000 0A`
  const late = failWith(`the KDC did not start. See kdc.txt under ${node.dirs.log}.`)
  await site.read(waitUntil(sh`grep -q ${listening} /proc/net/tcp`, START_TIMEOUT_MS, late))
}
