import {describe, expect, it, vi} from 'vitest'
import {serviceRepairs, servicesHealth} from '../../../../src/diagnostics/status/checks.js'
import {nothingFound} from '../../../../src/engine/checking.js'
import {SERVICES} from '../../../../src/services/index.js'
import {titles} from '../../cluster/fake-cluster.js'
import {running, serviced} from '../../services/fake-ha.js'

vi.mock('../../../../src/cluster/effects/agent-files.js', async (original) => ({
  ...(await original()),
  bundleDigest: () => 'ours',
}))

describe("the services' health", () => {
  const registry = {services: SERVICES}
  const cluster = serviced(running(3), {})
  const agent = (host) => `http://192.0.2.${host}:8081/metrics`
  const etcd = (host) => `https://192.0.2.${host}:2379/health`

  /** `words` has what is said of a URL that is not `ok`. */
  function checksWith(words = {}, more = {}) {
    const check = (host) => {
      const said = [agent(host), ...[1, 2, 3].map(etcd)].map((url) => `${words[url] ?? 'ok'} ${url}`)
      return [6000 + host, {...nothingFound(), extras: {agent: ['bundles ours', ...said].join('\n')}, ...more[host]}]
    }
    return new Map([1, 2, 3].map(check))
  }
  const found = async (checks) =>
    (await servicesHealth(registry, cluster, checks)).findings.map(({code, node}) => `${code} ${node}`)
  const repairs = async (checks) => titles({steps: await serviceRepairs(registry, cluster, checks)})

  it('has nothing to say while all answer, but for the released field of backups', async () => {
    expect(await servicesHealth(registry, cluster, checksWith())).toEqual({findings: [], status: {backup: null}})
    expect(await repairs(checksWith())).toEqual([])
  })

  it('restarts an agent that is silent', async () => {
    const checks = checksWith({[agent(2)]: 'silent'})
    expect([await found(checks), await repairs(checks)]).toEqual([
      ['AGENT_DOWN 6002'],
      ['Restart the HA agent of 6002'],
    ])
  })

  it('blames the silent members of etcd, and not the one that then lacks a quorum', async () => {
    const checks = checksWith({[etcd(1)]: 'sick', [etcd(2)]: 'silent', [etcd(3)]: 'silent'})
    expect(await found(checks)).toEqual(['ETCD_DOWN 6002', 'ETCD_DOWN 6003'])
    expect(await repairs(checks)).toEqual(['Restart etcd on 192.0.2.2, 192.0.2.3'])
  })

  it('notices an agent of another release, and judges nothing from a probe that ran out of time', async () => {
    const extras = {agent: `bundles theirs\nok ${agent(1)}`}
    expect(await found(checksWith({}, {1: {extras}}))).toEqual(['AGENT_OUTDATED 6001'])
    expect(await found(checksWith({}, {2: {extras, late: ['agent']}}))).toEqual([])
  })
})
