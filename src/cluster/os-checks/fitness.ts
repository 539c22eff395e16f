/** What an install and a scale-out make of the findings about their hosts. */
import {refuseIfAny} from '../../errors.js'
import type {ClusterRecord} from '../../state/record.js'
import {type Finding, isBlocking} from './finding.js'

export interface NewHostOptions {
  skipCreateUser?: boolean
  /** Skips all but the guards. */
  skipCheckOs?: boolean
  /** Skips only whether the package suits the system. */
  skipCheckDistro?: boolean
}

/** Refuses with all that blocks, and gives the warnings for the plan. `checkos` is the command that shows the rest. */
export function requireFitHosts(
  {temporary}: ClusterRecord,
  found: readonly Finding[],
  {skipCheckOs, skipCheckDistro}: NewHostOptions,
  checkos: string,
): string[] {
  const findings = found.filter(
    ({weight, item}) => weight === 'guard' || !(skipCheckOs || (skipCheckDistro && item === 'OS_Version')),
  )
  refuseIfAny(findings.filter(isBlocking))
  const advised = findings.filter(({weight}) => weight === 'advice').length
  return [
    ...findings.filter(({weight}) => weight === 'risk').map(({message, hint}) => `${message} ${hint}`),
    ...(advised > 0 && !temporary
      ? [`${advised} OS ${advised === 1 ? 'setting is' : 'settings are'} not as advised. See: ${checkos}`]
      : []),
  ]
}
