/** Turns TLS on or off, for clients and between the nodes. */
import type {Registry} from '../../cluster/registry.js'
import {change, type Invocation, type Outcome} from '../../cluster/run.js'
import type {ClusterRequest} from '../../cluster/target.js'
import {tlsDirOf} from '../../engine/node/security.js'
import {sh} from '../../host/shell.js'
import type {Effects} from '../../plan/effects.js'
import {writeFileAtomically} from '../../state/atomic-file.js'
import type {Certified} from '../../state/certificates.js'
import {authorityFileOf, certifyNode} from './certificates.js'
import {loginEffects} from './logins.js'
import {planTlsRemoval, type TlsRemovalSteps} from './tls-removal.plan.js'
import {observeTls, observeTlsRemoval} from './tls.observe.js'
import {planTls, type TlsOptions, type TlsSteps} from './tls.plan.js'

export type EnableTlsRequest = ClusterRequest & TlsOptions
export type DisableTlsRequest = ClusterRequest & {timeoutMs: number}

/** Also renews the certificates that need it. */
export function enableTls(request: EnableTlsRequest, invocation: Invocation): Promise<Outcome> {
  // That of the last look, which is the one that the plan was made from.
  let authority: Certified
  return change(request, invocation, {
    async observe(registry, cluster) {
      const seen = await observeTls(registry, cluster, request)
      authority = seen.authority
      return seen.facts
    },
    plan: (cluster, facts) => planTls(cluster, facts, request),
    effects: (registry) => ({...loginEffects(registry), ...tlsEffects(registry, () => authority)}),
  })
}

export function disableTls(request: DisableTlsRequest, invocation: Invocation): Promise<Outcome> {
  return change(request, invocation, {
    observe: observeTlsRemoval,
    plan: (cluster, facts) => planTlsRemoval(cluster, facts, request.timeoutMs),
    effects: (registry) => ({...loginEffects(registry), ...tlsRemovalEffects()}),
  })
}

function tlsEffects(registry: Registry, authority: () => Certified): Effects<TlsSteps> {
  return {
    'certify-node': ({member, tls, hostname}) => certifyNode(registry.engine, member, tls, authority(), hostname),
    'write-authority-file': ({path}) => writeFileAtomically(path, authority().certificate),
  }
}

function tlsRemovalEffects(): Effects<TlsRemovalSteps> {
  return {
    'delete-certificates': ({member}) =>
      member.site.change(sh`rm -rf ${tlsDirOf(member.node)} ${authorityFileOf(member)}`),
  }
}
