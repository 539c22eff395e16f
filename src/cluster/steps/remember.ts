import {type Step, step} from '../../plan/step.js'
import type {Registry} from '../registry.js'

export function rememberHere(registry: Registry): Step {
  return step(`Remember cluster ${registry.current.name} on this machine`, () => registry.rememberHere())
}
