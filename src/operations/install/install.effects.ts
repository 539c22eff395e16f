import {osUserEffects} from '../../cluster/effects/os-user.js'
import {fromPayload, putSoftware} from '../../cluster/effects/software.js'
import type {Registry} from '../../cluster/registry.js'
import type {StagingSteps} from '../../cluster/steps/software.js'
import {writePassfile} from '../../engine/node/passfile.js'
import {allSettled} from '../../plan/all-settled.js'
import type {Effects, EffectTable} from '../../plan/effects.js'
import {type Hook, runHook} from './hooks.js'
import type {InstallInputs} from './install.observe.js'
import type {HookName, InstallSteps} from './install.plan.js'

export type Hooks = Partial<Record<HookName, Hook>>

export function installEffects(registry: Registry, {opened, credentials}: InstallInputs, hooks: Hooks): EffectTable {
  const own: Effects<InstallSteps & StagingSteps> = {
    async 'stage-software'({member, software, tools}, context) {
      if (!opened) throw new Error('only a package is staged')
      await putSoftware(member, software, fromPayload((await opened).payload, tools), context)
    },
    async 'run-hook'({member, hook}) {
      if (hooks[hook]) await runHook(member, hooks[hook])
    },
    'initialize-database': ({member, options}) =>
      registry.engine.server.initialize(member, credentials.superuserPassword, options),
    'create-accounts': ({primary, members}) =>
      allSettled([
        registry.engine.accounts.ensure(primary, credentials),
        ...members.map((member) => writePassfile(member, credentials.peerPassword)),
      ]),
    async 'finish-install'({primary, quorum}) {
      const {configuration} = registry.engine
      const {inFiles} = await configuration.readSettings(primary)
      const managed = configuration.settingsOf(primary)
      const baseline = Object.fromEntries(Object.entries(inFiles).filter(([name]) => !(name in managed)))
      await registry.save({phase: 'installed', quorum, baseline})
    },
  }
  return {...own, ...osUserEffects(credentials.osPassword)}
}
