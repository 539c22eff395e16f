import {expect} from 'vitest'
import {placeOf} from '../../../src/cluster/observation.js'
import {blankRecord} from '../../../src/cluster/provision/new-record.js'
import {noInstance} from '../../../src/engine/no-instance.js'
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

const NO_ANSWER = {code: 'SSH_TIMEOUT', message: 'no answer', hint: ''}
const SITE = {copy: null, fault: null, silence: null, holdsAnother: false, isInformed: false, hasOldFormat: false}

/** What an observer would have seen. */
export function observed(instances, changes = {}) {
  const record = recordOf(instances, changes)
  const members = record.nodes.map((node, index) => ({node, cluster: record, instance: instances[index]}))
  const followersOf = (id) => members.filter(({instance}) => instance?.streamsFromId === id).map(({node}) => node.id)
  const stateOf = (instance) => (instance ? {copy: record, isInformed: true} : {fault: NO_ANSWER, silence: NO_ANSWER})
  return {
    record,
    selector: '-n c1',
    isRemembered: true,
    nodes: members
      .filter(({instance}) => instance)
      .map((member) => ({...member, instance: {...member.instance, followerIds: followersOf(member.node.id)}})),
    unreachable: members.filter(({instance}) => !instance).map(({node}) => ({node, cluster: record, error: NO_ANSWER})),
    sites: Object.fromEntries(members.map(({node, instance}) => [placeOf(node), {...SITE, ...stateOf(instance)}])),
    services: [],
  }
}

/** With another state of one node's site. What `state` leaves out is as on a host that has nothing. */
export function withSite(cluster, id, state = {}) {
  const node = cluster.record.nodes.find((each) => each.id === id)
  return {...cluster, sites: {...cluster.sites, [placeOf(node)]: {...SITE, ...state}}}
}

/** The steps of a plan, without the addresses. The plan must survive JSON. */
export function titles(plan) {
  expect(JSON.parse(JSON.stringify(plan))).toEqual(plan)
  return actionsOf(plan.steps).map(({title}) => title.replace(/ \(192[^)]*\)/g, ''))
}

export function destructiveKinds(plan) {
  return actionsOf(plan.steps).flatMap(({kind, destructive}) => (destructive ? kind : []))
}

export function refusalOf(plan) {
  try {
    plan()
  } catch (error) {
    return `${error.exitCode} ${error.code}`
  }
  return 'no refusal'
}
