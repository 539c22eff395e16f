import {engineCalled, engineNamed} from '../engine/index.js'
import {usageError} from '../errors.js'
import {ENGINE_NAMES, type EngineName} from '../spec/types.js'
import {isVersion, judge, listed, notAllowed, type Verdict} from './matrix.js'

export interface Candidate {
  engine: EngineName
  software: string
  version: string
  number: string | null
  lifecycle: string
  release_date: string | null
}

export function candidates(only: string | undefined): Candidate[] {
  return (only === undefined ? ENGINE_NAMES : [engineCalled(only)]).flatMap((engine) => {
    const {title, upgrading} = engineNamed(engine)
    return upgrading.releases.releases.map(({version, catalog, lifecycle, date}) => ({
      engine,
      software: title,
      version,
      number: catalog,
      lifecycle,
      release_date: date,
    }))
  })
}

/** Throws the refusal if the upgrade is not allowed. */
export function judgeByName(engine: string, from: string, to: string): Verdict & {allowed: true} {
  const {title, upgrading} = engineNamed(engineCalled(engine))
  const versionOf = (typed: string): ReturnType<typeof listed> => {
    const version = typed.trim().replace(/^v/i, '')
    if (isVersion(version)) return listed(upgrading.releases, version)
    throw usageError('BAD_USAGE', `${typed} is not a version.`, 'Write it as `ptk candidate db` does, such as 3.0.2.')
  }
  const verdict = judge(upgrading.releases, versionOf(from), versionOf(to))
  if (verdict.allowed) return verdict
  throw notAllowed(title, from, to, verdict)
}
