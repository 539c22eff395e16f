import {describe, expect, it} from 'vitest'
import {planUninstallCm, planUninstallHa} from '../../../../src/operations/ha/remove.plan.js'
import {primary, refusalOf, standby, titles, UNREACHABLE} from '../../cluster/fake-cluster.js'
import {running, serviced, WITNESS} from '../../services/fake-ha.js'

describe('the removal of HA', () => {
  it('pauses the agents first, and changes the record last', () => {
    expect(titles(planUninstallHa(serviced(running(2), {etcd: {witness: WITNESS}})))).toEqual([
      'Pause HA',
      'Remove the HA agent from 6001',
      'Remove the HA agent from 6002',
      'Remove etcd from the witness 192.0.2.9',
      'Record that the cluster has no HA',
    ])
  })

  it('warns of the virtual address', () => {
    const cluster = serviced(running(3), {zones: [{name: 'AZ1', vip: '192.0.2.100'}]})
    expect(planUninstallHa(cluster).warnings).toEqual(['The virtual address 192.0.2.100 goes away.'])
  })

  it('needs every host, since only etcd may know that a node lacks commits', () => {
    expect(refusalOf(() => planUninstallHa(serviced([primary(), standby(6001), UNREACHABLE], {})))).toBe(
      '3 SSH_TIMEOUT',
    )
  })

  it('has nothing to do without HA', () => expect(planUninstallHa(serviced(running(3))).steps).toEqual([]))

  it("is what uninstall-cm does, unless the vendor's CM runs", () => {
    expect(titles(planUninstallCm(serviced(running(3), {})))[0]).toBe('Pause HA')
    expect(titles(planUninstallCm(serviced(running(2), null, {hasVendorCm: true}))).at(-1)).toBe(
      "Record that the vendor's CM is gone",
    )
  })
})
