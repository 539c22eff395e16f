import {refreshNodeFiles} from '../../cluster/effects/integration.js'
import {tellMembers} from '../../cluster/effects/members.js'
import type {Observation} from '../../cluster/observation.js'
import {agree, conclude, passOverNoQuorum} from '../../cluster/quorum/change.js'
import {syncLedger} from '../../cluster/quorum/ledger.js'
import type {Registry} from '../../cluster/registry.js'
import {change, type Invocation, type Outcome} from '../../cluster/run.js'
import {SETTLE_TIMEOUT_MS} from '../../cluster/steps/members.js'
import type {ClusterRequest} from '../../cluster/target.js'
import {runChecks, serviceRepairs} from '../../diagnostics/status/checks.js'
import type {Engine} from '../../engine/engine.js'
import {logDirOf} from '../../engine/member.js'
import {enterOwnData} from '../../engine/node/data-directory.js'
import {replaceMemberRules, writeHba} from '../../engine/node/hba.js'
import {reload} from '../../engine/node/postmaster.js'
import {failUnless} from '../../host/scripts.js'
import {lines, sh} from '../../host/shell.js'
import type {Arguments, Effects} from '../../plan/effects.js'
import {passOver} from '../../plan/pass-over.js'
import {restorePeerPassword} from './peer-password.js'
import {planRefresh, type RefreshFacts, type RefreshSteps} from './refresh.plan.js'

export function refresh(request: ClusterRequest, invocation: Invocation): Promise<Outcome> {
  return change(request, invocation, {observe: observeFaults, plan: planRefresh, effects: refreshEffects})
}

async function observeFaults(registry: Registry, cluster: Observation): Promise<RefreshFacts> {
  const checks = await runChecks(registry, cluster.record)
  const checked = [...checks].flatMap(([id, found]) => (found instanceof Error ? [] : [[id, found] as const]))
  return {
    checked: Object.fromEntries(checked),
    serviceRepairs: await serviceRepairs(registry, cluster, checks),
  }
}

function refreshEffects(registry: Registry): Effects<RefreshSteps> {
  return {
    async 'sync-records'({member: primary, mayCreateLedger}) {
      await registry.save({})
      if (!primary) return
      await agree(registry, primary).catch(passOverNoQuorum)
      await conclude(registry, primary, {timeoutMs: SETTLE_TIMEOUT_MS})
      if (registry.current.ha?.mode !== 'full' || !registry.current.quorum) return
      await syncLedger(registry, primary, mayCreateLedger).catch(passOver('etcd was not told'))
    },
    'sync-node-files': ({members}) => tellMembers(registry, members),
    'check-build': ({member, home}) =>
      member.site.read(failUnless(sh`[ -d ${home} ]`, `${home} is missing. Copy it from another node.`)),
    async 'restore-boot-files'({member}) {
      await member.site.change(sh`mkdir -p ${member.node.dirs.tmp} ${logDirOf(member.node)}`)
      await refreshNodeFiles(registry, member)
    },
    'restore-configuration': (args) => restoreConfiguration(registry.engine, args),
    'restore-member-rules': ({member}) =>
      member.site.change(
        lines([replaceMemberRules(member, registry.engine.configuration.memberRules(member)), reload(member)]),
      ),
    'restore-peer-password': () => restorePeerPassword(registry),
  }
}

async function restoreConfiguration(
  {configuration, replication}: Engine,
  {member, lost, upstream}: Arguments<RefreshSteps['restore-configuration']>,
): Promise<void> {
  await member.site.change(sh`${enterOwnData(member)}
touch ${lost}`)
  if (lost.includes('pg_hba.conf')) await writeHba(configuration, member, configuration.clientRules(member))
  if (!lost.some((name) => configuration.files.includes(name))) return
  const own = configuration.settingsOf(member)
  const baseline = Object.entries(member.cluster.baseline).filter(([name]) => !(name in own))
  await configuration.writeSettings(member, lost.includes('postgresql.conf') ? Object.fromEntries(baseline) : {})
  if (upstream) await replication.follow(member, upstream)
}
