/** The effects of the steps that only an agent plans. */
import {tellMembers} from '../cluster/effects/members.js'
import {agree, conclude, passOverNoQuorum, takeEffect} from '../cluster/quorum/change.js'
import {readLedger, syncLedger} from '../cluster/quorum/ledger.js'
import type {Registry} from '../cluster/registry.js'
import type {Effects} from '../plan/effects.js'
import {passOver} from '../plan/pass-over.js'
import type {DropSteps} from './drop-standbys.plan.js'
import type {ReconcileSteps} from './reconcile.plan.js'

export function agentEffects(registry: Registry): Effects<DropSteps & ReconcileSteps> {
  return {
    async 'conclude-drop'({member: primary, streaming, timeoutMs}) {
      await tellMembers(registry, [primary, ...streaming])
      await conclude(registry, primary, {timeoutMs})
      await syncLedger(registry, primary, false).catch(passOver('etcd was not told'))
    },
    'record-lossy-setting': () => registry.write({}),
    async 'correct-commit-wait'({member}) {
      await registry.write({}).catch(passOver('It was not recorded', ['DISK_FULL']))
      await takeEffect(registry, member)
    },
    async 'reconcile-rules'({member: primary, timeoutMs}) {
      const ledger = registry.current.ha?.mode === 'full' ? await readLedger(registry, primary) : null
      const claimed = (typeof ledger === 'object' && ledger?.record?.claimed) || 0
      if (claimed > registry.current.claimed) registry.adopt({...registry.current, claimed})
      await agree(registry, primary).catch(passOverNoQuorum)
      await conclude(registry, primary, {timeoutMs})
    },
    async 'sync-etcd'({member, mayCreate}) {
      const {quorum, claimed, term} = registry.current
      if (quorum && claimed <= term) await syncLedger(registry, member, mayCreate)
    },
  }
}
