/** What a planner may know of an engine: all but the methods that reach a host. */
import type {Software} from '../state/software.js'
import type {Engine} from './engine.js'
import {engineNamed} from './index.js'

type WithoutEffects<Part> = Part extends (...values: never[]) => unknown
  ? Part
  : Part extends readonly unknown[] | string | number | boolean | null | undefined
    ? Part
    : {
        [
          Name in keyof Part as Part[Name] extends (...values: never[]) => Promise<unknown> ? never : Name
        ]: WithoutEffects<Part[Name]>
      }

export type Traits = WithoutEffects<Engine>

export function traitsOf({software}: {software: Pick<Software, 'engine'>}): Traits {
  return engineNamed(software.engine)
}
