/** Judges an upgrade by an engine's release data. */
import satisfies from 'semver/functions/satisfies.js'
import type {ReleaseData} from '../engine/releases.js'
import {type PtkError, refusal} from '../errors.js'
import type {Upgrade} from '../state/record.js'

export interface Version {
  version: string
  /** From a package's own version file, or else from the release data. */
  catalog: string | null
}

export type Verdict =
  | {allowed: true; methods: Upgrade['method'][]; whyNotRolling: string | null}
  /** `route` lists the versions to pass through, with the target as its last. */
  | {allowed: false; reason: string; route: string[] | null}

export function isVersion(text: string): boolean {
  return /^\d{1,6}(\.\d{1,6}){0,3}([-.]?[A-Za-z]{1,8}\d{0,6})?$/.test(text)
}

/** Any number of parts. A release candidate comes before its release, and a patch such as `B009` after it. */
export function compareVersions(a: string, b: string): number {
  const [left, right] = [sortKey(a), sortKey(b)]
  return left.map((part, index) => part - (right[index] ?? 0)).find(Boolean) ?? 0
}

function sortKey(version: string): number[] {
  const [, numbers = '', tag = '', count = ''] = /^([\d.]*\d)[-.]?([A-Za-z]*)(\d*)/.exec(version) ?? []
  const parts = [0, 1, 2, 3].map((index) => Number(numbers.split('.')[index] ?? 0))
  const earliness = ['rc', 'beta', 'alpha', 'devel'].indexOf(tag.toLowerCase())
  return [...parts, tag === '' ? 0 : earliness < 0 ? 1 : -1 - earliness, Number(count)]
}

export function listed(data: ReleaseData, version: string): Version {
  const release = data.releases.find((each) => compareVersions(each.version, version) === 0)
  return {version, catalog: release?.catalog ?? data.catalogOf(version)}
}

export function judge(data: ReleaseData, from: Version, to: Version): Verdict {
  const reason = objection(data, from, to)
  if (reason) return {allowed: false, reason, route: shortestRoute(data, from, to)}
  if (from.catalog !== null && from.catalog === to.catalog)
    return {allowed: true, methods: ['in-place', 'rolling'], whyNotRolling: null}
  const whyNotRolling =
    from.catalog === null || to.catalog === null
      ? 'only the packages can tell whether their kernel numbers are equal'
      : `the data format changes (kernel number or major version ${from.catalog} to ${to.catalog})`
  return {allowed: true, methods: ['in-place'], whyNotRolling}
}

function objection(data: ReleaseData, from: Version, to: Version): string | null {
  const order = compareVersions(from.version, to.version)
  if (order === 0) return 'that is the same version'
  if (order > 0) return 'that would be a downgrade'
  if (data.preview.test(to.version)) return `${to.version} is a preview, which cannot be a target`
  const isIn = ({version}: Version, range: string): boolean => satisfies(sortKey(version).slice(0, 3).join('.'), range)
  const rule = data.forbidden.find((each) => isIn(from, each.from) && isIn(to, each.to))
  if (rule) return rule.reason
  return Number(to.catalog ?? Infinity) < Number(from.catalog ?? 0)
    ? `the kernel number would fall from ${from.catalog} to ${to.catalog}`
    : null
}

/** Breadth first, and the newest stop first, since that has the most fixes. */
function shortestRoute(data: ReleaseData, from: Version, to: Version): string[] | null {
  const unvisited = new Set([...data.releases].sort((a, b) => compareVersions(b.version, a.version)))
  const queue = [{at: from, path: [] as string[]}]
  for (const {at, path} of queue) {
    if (!objection(data, at, to)) return [...path, to.version]
    for (const stop of unvisited) {
      if (objection(data, at, stop)) continue
      unvisited.delete(stop)
      queue.push({at: stop, path: [...path, stop.version]})
    }
  }
  return null
}

export function notAllowed(
  title: string,
  from: string,
  to: string,
  {reason, route}: Verdict & {allowed: false},
): PtkError {
  const hint = route
    ? `Upgrade in steps, committing each: ${[from, ...route].join(' -> ')}`
    : 'No route through other versions exists.'
  return refusal('UPGRADE_NOT_ALLOWED', `${title} ${from} cannot be upgraded to ${to}: ${reason}.`, hint).with({route})
}
