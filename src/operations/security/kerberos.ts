import type {Observation} from '../../cluster/observation.js'
import {surveyMembers} from '../../cluster/provision/survey.js'
import type {Registry} from '../../cluster/registry.js'
import {change, type Invocation, type Outcome} from '../../cluster/run.js'
import {checkServicePorts} from '../../cluster/service-checks.js'
import type {ClusterRequest} from '../../cluster/target.js'
import type {Engine} from '../../engine/engine.js'
import {chosenSettings, type Member} from '../../engine/member.js'
import {KERBEROS_SETTINGS} from '../../engine/node/security.js'
import type {Problem} from '../../errors.js'
import {kdcService} from '../../services/kdc/service.js'
import {checkClocks, checkKdcPrograms, readKdc} from '../../services/kdc/state.js'
import {
  type KdcOptions,
  type KerberosFacts,
  planKdcInstall,
  planKdcRemoval,
  planKerberosAuth,
  withRealm,
} from './kerberos.plan.js'
import {loginEffects, observeLogins} from './logins.js'
import {requireWhole} from './logins.plan.js'

export type KerberosRequest = ClusterRequest & {timeoutMs: number}

export function installKdc(request: ClusterRequest & KdcOptions, invocation: Invocation): Promise<Outcome> {
  return change(request, invocation, {
    observe: (registry, cluster) => observeKerberos(registry, cluster, withRealm(cluster, request)),
    plan: (cluster, facts) => planKdcInstall(cluster, facts, request),
    effects: loginEffects,
  })
}

export function uninstallKdc(request: KerberosRequest, invocation: Invocation): Promise<Outcome> {
  return change(request, invocation, {
    observe: (registry, cluster) => observeKerberos(registry, cluster, null),
    plan: (cluster, facts) => planKdcRemoval(cluster, facts, request.timeoutMs),
    effects: loginEffects,
  })
}

export function addKerberosAuth(request: KerberosRequest, invocation: Invocation): Promise<Outcome> {
  return changeAuth(request, invocation, true)
}

export function removeKerberosAuth(request: KerberosRequest, invocation: Invocation): Promise<Outcome> {
  return changeAuth(request, invocation, false)
}

function changeAuth(request: KerberosRequest, invocation: Invocation, isRequired: boolean): Promise<Outcome> {
  return change(request, invocation, {
    observe: (registry, cluster) =>
      observeKerberos(registry, cluster, isRequired && cluster.record.kerberos ? cluster : null),
    plan: (cluster, facts) => planKerberosAuth(cluster, facts, {isRequired, timeoutMs: request.timeoutMs}),
    effects: loginEffects,
  })
}

/** The hosts are checked only for a cluster that is `wanted` with a KDC. */
async function observeKerberos(
  registry: Registry,
  seen: Observation,
  wanted: Observation | null,
): Promise<KerberosFacts> {
  requireWhole(seen)
  const [logins, states, nodes] = await Promise.all([
    observeLogins(registry, seen),
    Promise.all(seen.nodes.map(async (member) => [member.node.id, await readKdc(registry.connect(member))] as const)),
    surveyMembers(registry, wanted?.nodes ?? []),
  ])
  const kdcs = Object.fromEntries(states)
  const checks = nodes.map(async (member) => {
    const kdc = kdcs[member.node.id]
    return [
      ...(await checkServer(registry.engine, registry.connect(member))),
      ...(kdc ? checkKdcPrograms(member, kdc) : []),
      ...(await checkServicePorts(registry, [member], [kdcService])),
    ]
  })
  const problems = [...(await Promise.all(checks)).flat(), ...(wanted ? checkClocks(Object.values(kdcs)) : [])]
  return {logins, kdcs, problems}
}

async function checkServer(engine: Engine, member: Member): Promise<Problem[]> {
  if (!(await engine.security.hasKerberos(member))) {
    const message = `This build of ${engine.title} has no GSSAPI, so it cannot use Kerberos.`
    const hint = 'Lite editions are built without it. To secure replication with TLS, run: ptk cluster tls'
    return [{code: 'NOT_SUPPORTED', message, hint}]
  }
  if (!KERBEROS_SETTINGS.some((name) => name in chosenSettings(member))) return []
  const message = 'The cluster sets krb_server_keyfile, and so belongs to another realm.'
  const hint = 'A server has one keytab. To give that one up, reset the setting with: ptk cluster settings set'
  return [{code: 'SETTING_MANAGED', message, hint}]
}
