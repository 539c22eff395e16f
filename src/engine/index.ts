import {usageError} from '../errors.js'
import {ENGINE_NAMES, type EngineName} from '../spec/types.js'
import type {Engine} from './engine.js'
import {FLAVOURS} from './opengauss/flavours.js'
import {opengaussFamily} from './opengauss/index.js'
import {postgresql} from './postgresql/index.js'

const ENGINES: Readonly<Record<EngineName, Engine>> = {
  postgresql,
  opengauss: opengaussFamily(FLAVOURS.opengauss),
  mogdb: opengaussFamily(FLAVOURS.mogdb),
  uqbar: opengaussFamily(FLAVOURS.uqbar),
}

/** What the vendor's specs and flags mean where they name no engine. */
export const VENDORS_ENGINE: EngineName = 'mogdb'

/** Hosts that suit it suit the others. */
export const MOST_DEMANDING_ENGINE: EngineName = 'mogdb'

export function engineNamed(name: EngineName): Engine {
  return ENGINES[name]
}

/** For a name as the user typed it. */
export function engineCalled(name: string): EngineName {
  const engine = ENGINE_NAMES.find((each) => each === name.toLowerCase())
  if (engine) return engine
  throw usageError('BAD_USAGE', `There is no engine named ${name}.`, `The engines are ${ENGINE_NAMES.join(', ')}.`)
}
