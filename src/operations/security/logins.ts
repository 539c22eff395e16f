/** Observes and changes how the nodes log in to one another, for TLS and for Kerberos. */
import {tellMembers} from '../../cluster/effects/members.js'
import {requirePrimary} from '../../cluster/guards.js'
import type {Observation} from '../../cluster/observation.js'
import {observeNodes} from '../../cluster/observe.js'
import type {Registry} from '../../cluster/registry.js'
import type {Engine} from '../../engine/engine.js'
import type {Member} from '../../engine/member.js'
import {readHba} from '../../engine/node/hba.js'
import {isRunning} from '../../engine/node/postmaster.js'
import {linesOf} from '../../host/sections.js'
import {sh} from '../../host/shell.js'
import type {Effects, Replanners} from '../../plan/effects.js'
import type {HbaSteps} from '../settings/hba.plan.js'
import {settingsEffects} from '../settings/settings.effects.js'
import type {SettingsSteps} from '../settings/settings.plan.js'
import {
  type LoginFacts,
  type LoginReplans,
  type LoginSteps,
  type NodeLogins,
  planLogins,
  requireWhole,
  unfenced,
} from './logins.plan.js'

/** What it finds does not depend on the record that is wanted, so one look serves each part of a plan. */
export async function observeLogins(registry: Registry, cluster: Observation): Promise<LoginFacts> {
  requireWhole(cluster)
  const found = unfenced(cluster).map(
    async (member) => [member.node.id, await readLogins(registry.engine, registry.connect(member))] as const,
  )
  return Object.fromEntries(await Promise.all(found))
}

async function readLogins({configuration}: Engine, member: Member): Promise<NodeLogins> {
  const [settings, hba, variables] = await Promise.all([
    configuration.readSettings(member),
    readHba(member),
    member.site.read(sh`${isRunning(member)}; tr '\0' '\n' < "/proc/$pid/environ" | grep KRB || :`),
  ])
  return {settings, memberRules: hba.members, variables: linesOf(variables)}
}

export function loginEffects(
  registry: Registry,
): Effects<LoginSteps & SettingsSteps & HbaSteps> & Replanners<LoginReplans> {
  return {
    ...settingsEffects(registry),
    'write-login-rules': async ({members, changes}) => {
      await registry.save({loginsAreChanging: true})
      await tellMembers(registry, members, changes)
    },
    'await-login': ({member, upstream, timeoutMs}) => registry.engine.security.awaitLogin(member, upstream, timeoutMs),
    'plan-logins': async (change) => {
      const cluster = await observeNodes(registry, {...registry.current, ...change.changes})
      return planLogins(cluster, requirePrimary(cluster).node.id, change)
    },
  }
}
