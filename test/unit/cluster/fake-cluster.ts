import {blankRecord} from '../../../src/cluster/provision/new-record.js'
import {engineNamed} from '../../../src/engine/index.js'
import {noInstance} from '../../../src/engine/node/data-directory.js'
import {refusal} from '../../../src/errors.js'
import {actionsOf} from '../../../src/plan/step.js'

export function recordOf(nodes, changes = {}) {
  const dirs = {base: '/c', app: '/c/app', data: '/c/data', log: '/c/log', tool: '/c/tool', tmp: '/c/tmp'}
  return {
    ...blankRecord(),
    name: 'c1',
    phase: 'installed',
    user: 'omm',
    synchronous: nodes.length > 2 ? 1 : 0,
    software: {engine: 'postgresql', version: '15.1', catalog: '15', label: '15.1-a', home: '', libraryDirs: ['lib']},
    nodes: nodes.map((node, index) => {
      const host = `192.0.2.${index + 1}`
      const place = {host, address: host, haIps: [host], port: 26000, haPort: 26001, zone: 'AZ1', zonePriority: 1, dirs}
      return {
        id: 6001 + index,
        ...place,
        cascadeOf: node?.cascadeOf ?? null,
        membership: node?.membership ?? 'member',
        tuning: {},
        settings: {},
      }
    }),
    ...changes,
  }
}

const whole = {...noInstance('whole'), systemId: '1', generation: 1, checkpoint: 100n}
const up = {running: true, answering: true, version: '15.1', position: 1000n}

export const primary = (more = {}) => ({...whole, ...up, role: 'primary', ...more})
export const standby = (of, more = {}) => ({...whole, ...up, sourceId: of, streamsFromId: of, ...more})
export const stoppedPrimary = (more = {}) => ({...whole, role: 'primary', ...more})
export const stoppedStandby = (of, more = {}) => ({...whole, sourceId: of, ...more})
export const UNREACHABLE = null

/** What an observer would have seen, for planning only: nothing in it can run a command. */
export function observed(instances, changes = {}) {
  const record = recordOf(instances, changes)
  const members = record.nodes.map((node, index) => ({node, cluster: record, site: null, instance: instances[index]}))
  const followersOf = (id) => members.filter(({instance}) => instance?.streamsFromId === id).map(({node}) => node.id)
  const error = refusal('SSH_TIMEOUT', 'no answer')
  return {
    record,
    engine: engineNamed(record.software.engine),
    registry: {
      target: {selector: '-n c1'},
      current: record,
      isInformed: () => true,
      hasOldFormat: () => false,
      copyAt: () => record,
      holdsAnother: () => false,
      siteAt: () => null,
    },
    nodes: members
      .filter(({instance}) => instance)
      .map((member) => ({...member, instance: {...member.instance, followerIds: followersOf(member.node.id)}})),
    unreachable: members
      .filter(({instance}) => !instance)
      .map(({node}) => ({node, cluster: record, site: null, error})),
  }
}

/** The steps of a plan, without the addresses. */
export function titles(plan) {
  return actionsOf(plan.steps).map(({title}) => title.replace(/ \(192[^)]*\)/g, ''))
}

export function refusalOf(plan) {
  try {
    plan()
  } catch (error) {
    return `${error.exitCode} ${error.code}`
  }
  return 'no refusal'
}
