import semver from 'semver'
import {refusal} from '../../errors.js'
import {check, destructive, type NoArgs, type Plan, stepsOf} from '../../plan/step.js'

/** All that a release has at its top. */
const OWN_FILE = /^(bin|dist|schemas|sql|examples|third-party|package\.json|README.*|LICEN[CS]E.*)$/

export interface InstalledPtk {
  root: string
  version: string
}

export interface SelfUpgradeFacts {
  installed: InstalledPtk & {names: string[]}
  /** `names` are those at its top, as for the installed one. */
  release: {source: string; version: string; names: string[]}
  /** The first ptk on PATH, if that is not the installed one. */
  shadow: string | null
}

export interface SelfUpgradeSteps {
  'stage-ptk': NoArgs
  'switch-ptk': NoArgs
}

const step = stepsOf<SelfUpgradeSteps>()

export function planSelfUpgrade(facts: SelfUpgradeFacts, force: boolean): Plan {
  const {installed, release, shadow} = facts
  requireReplaceable(facts)
  if (!force && !semver.gt(release.version, installed.version)) {
    const message = `${release.source} holds ptk ${release.version}, which is not newer than this ${installed.version}.`
    throw refusal('NOT_NEWER', message, 'Give a later release, or add --force to install this one.')
  }
  return {
    summary: `Replace ptk ${installed.version} in ${installed.root} with ${release.version}.`,
    warnings: shadow
      ? [`The first ptk on PATH is ${shadow}, which is another copy or a wrapper. It is not replaced.`]
      : [],
    steps: [
      check(step('stage-ptk', `Unpack ptk ${release.version}, and see that it runs`, {})),
      destructive(step('switch-ptk', `Switch to it, and see that ptk is now ${release.version}`, {})),
    ],
  }
}

/** A checkout, or a directory that holds anything else, would lose that with the old release. */
function requireReplaceable({installed, release}: SelfUpgradeFacts): void {
  const foreign = installed.names.filter((name) => !OWN_FILE.test(name) && !release.names.includes(name))
  if (foreign.length === 0) return
  const message = `ptk runs from ${installed.root}, which holds more than a release: ${foreign.slice(0, 5).join(', ')}.`
  throw refusal(
    'NOT_REPLACEABLE',
    message,
    'In a checkout, run `git pull` and `npm run build`. Otherwise move those away.',
  )
}
