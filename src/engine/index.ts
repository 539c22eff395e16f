import type {EngineName} from '../spec/types.js'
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

export const ENGINE_NAMES = Object.keys(ENGINES) as EngineName[]

/** Hosts that suit it suit the others. */
export const MOST_DEMANDING_ENGINE: EngineName = 'mogdb'

export function engineNamed(name: EngineName): Engine {
  return ENGINES[name]
}
