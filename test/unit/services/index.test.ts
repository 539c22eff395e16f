import {describe, expect, it} from 'vitest'
import {serviceLogNames, serviceSiteNames} from '../../../src/cluster/service-files.js'
import {
  activateServices,
  fitServices,
  forgetInServices,
  releaseServices,
  removeServices,
  setUpServices,
} from '../../../src/cluster/steps/services.js'
import {actionsOf} from '../../../src/plan/step.js'
import {SERVICES} from '../../../src/services/index.js'
import {primary, titles, UNREACHABLE} from '../cluster/fake-cluster.js'
import {running, serviced, WITNESS} from './fake-ha.js'

const backup = {host: '192.0.2.20', address: '192.0.2.20', path: '/b', folder: 'c1', history: 'h'}
const kerberos = {realm: 'R', port: 21_732, isRequired: true}
const withAll = (changes = {}) => serviced(running(2), {etcd: {witness: WITNESS}}, {backup, kerberos, ...changes})
const outline = (steps) => actionsOf(steps).map(({kind, node}) => (node === null ? kind : `${kind} ${node}`))

describe("ptk's services", () => {
  it('add nothing to a cluster that wants none', () => {
    const cluster = serviced(running(2))
    const removal = removeServices(cluster, cluster.nodes, {keepsServers: false, leaves: 'nothing'})
    expect(outline([...setUpServices(cluster), ...fitServices(cluster), ...removal])).toEqual([])
  })

  it('are plain data in an observation', () => {
    const {services} = withAll()
    expect(JSON.parse(JSON.stringify(services))).toEqual(services)
  })

  it('connect before they activate, with the primary if it is known', () => {
    const cluster = withAll()
    expect(outline(setUpServices(cluster))).toEqual(['connect-repository', 'begin-archiving'])
    const steps = activateServices(cluster, cluster.nodes[1])
    expect(titles({steps})).toEqual(['Begin archiving WAL, and check that it arrives'])
    expect(steps[0].args.primary.node.id).toBe(6002)
  })

  it('go with the cluster: the agents before etcd, and the last WAL before the archive', () => {
    const cluster = withAll()
    expect(outline(removeServices(cluster, cluster.nodes, {keepsServers: false, leaves: 'nothing'}))).toEqual([
      'remove-agent 6001',
      'remove-agent 6002',
      'remove-witness',
      'archive-last-wal 6001',
      'disconnect-repository 6001',
      'disconnect-repository 6002',
      'leave-repository-host',
    ])
  })

  it('archive nothing more once an uninstall has begun', () => {
    const cluster = withAll({phase: 'uninstalling'})
    const steps = removeServices(cluster, cluster.nodes, {keepsServers: false, leaves: 'nothing'})
    expect(outline(steps)).not.toContain('archive-last-wal 6001')
  })

  it('leave the witness and the repository host alone when one node goes', () => {
    const cluster = withAll()
    const leave = (keepsServers) => removeServices(cluster, [cluster.nodes[1]], {keepsServers, leaves: 'other nodes'})
    expect(outline(leave(false))).toEqual(['remove-agent 6002', 'disconnect-repository 6002'])
    expect(outline(leave(true))).toEqual(['remove-agent 6002', 'stop-archiving 6002', 'disconnect-repository 6002'])
    expect(outline(releaseServices(cluster, [cluster.nodes[1]]))).toEqual(['do-without-kerberos 6002'])
  })

  it('stay on the repository host of an empty cluster, which may be filled again', () => {
    const cluster = withAll()
    const steps = removeServices(cluster, [cluster.nodes[0]], {keepsServers: true, leaves: 'an empty cluster'})
    expect(outline(steps)).toContain('remove-witness')
    expect(outline(steps)).not.toContain('leave-repository-host')
  })

  it('forget a node whose host is gone', () => {
    const cluster = serviced([primary(), UNREACHABLE], null, {backup})
    expect(titles({steps: forgetInServices(cluster, 6002)})[0]).toContain('Take the key of 6002 off the repository')
  })

  it('give each use of their steps its own, since the runner changes a forecast', () => {
    const cluster = withAll()
    const actions = actionsOf([...fitServices(cluster), ...fitServices(cluster)])
    expect(new Set(actions).size).toBe(actions.length)
  })

  it('name all that the last release made for them', () => {
    const commands = ['mogha', 'etcd', 'kdc', 'archive', 'backup', 'timeseries']
    expect(serviceSiteNames(SERVICES)).toEqual(
      expect.arrayContaining(['ha', 'kerberos', 'backup', 'timeseries', ...commands.map((name) => `${name}.pid`)]),
    )
    expect(serviceLogNames(SERVICES).sort()).toEqual(
      ['ha', 'ha-history.jsonl', 'ha-history.jsonl.old', ...commands.map((name) => `${name}.txt`)].sort(),
    )
  })
})
