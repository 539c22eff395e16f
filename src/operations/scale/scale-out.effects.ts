import {copyingEffects} from '../../cluster/provision/software-copy.js'
import type {Registry} from '../../cluster/registry.js'
import type {Workspace} from '../../package/workspace.js'
import type {EffectTable} from '../../plan/effects.js'
import {newNodeEffects} from './new-nodes.effects.js'

/** `workspace` holds the software on its way from the primary. */
export function scaleOutEffects(registry: Registry, workspace: Workspace): EffectTable {
  return {...newNodeEffects(registry), ...copyingEffects(workspace)}
}
