import type {Step} from '../../plan/step.js'

/** How one part of a cluster differs from the spec, and the steps that end that. */
export interface Part {
  differences: string[]
  steps: Step[]
}
