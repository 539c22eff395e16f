import type {EngineName} from '../spec/types.js'
import type {Engine} from './engine.js'
import {postgresql} from './postgresql/index.js'

export function engineNamed(name: EngineName): Engine {
  if (name !== 'postgresql') throw new Error(name)
  return postgresql
}

export const ENGINE_NAMES: readonly EngineName[] = ['postgresql']
