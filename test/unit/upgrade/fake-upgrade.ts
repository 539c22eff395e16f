import {observed, primary, standby, titles} from '../cluster/fake-cluster.js'

const buildOf = (engine, version, catalog) => ({engine, version, catalog, label: version, home: '', libraryDirs: []})

/** Two builds for each kind of upgrade. A build's label is its version. */
export const BUILDS = {
  binaries: {from: buildOf('postgresql', '15.1', '15'), to: buildOf('postgresql', '15.2', '15')},
  copy: {from: buildOf('postgresql', '15.1', '15'), to: buildOf('postgresql', '16.1', '16')},
  sql: {from: buildOf('opengauss', '6.0.1', '92.954'), to: buildOf('opengauss', '6.0.2', '92.956')},
}

/** A primary and its standbys, each on the build that is named. */
export const running = (...builds) => builds.map((build, index) => (index ? standby(6001, {build}) : primary({build})))

export function during(kind, state, instances, more = {}, changes = {}) {
  const upgrade = {state, method: 'in-place', kind, ...BUILDS[kind], primaryId: 6001, catalogIsNew: false, plugins: []}
  return observed(instances, {software: BUILDS[kind].from, upgrade: {...upgrade, startedAt: '', ...more}, ...changes})
}

export function surveyed(member) {
  const paths = {'/': {mountPoint: '/', freeBytes: 1000}}
  return {...member, facts: {cpu: 'x86_64', glibc: '2.36', libraries: [], tools: ['gzip'], paths}}
}

export const matching = (plan, pattern) => titles(plan).filter((title) => pattern.test(title))
