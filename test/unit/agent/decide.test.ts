import {describe, expect, it} from 'vitest'
import {decide} from '../../../src/agent/decide.js'
import {freshMemory} from '../../../src/agent/decision.js'
import {observationFrom} from '../../../src/agent/observation.js'
import {readHaText} from '../../../src/spec/read.js'
import {recordOf} from '../cluster/fake-cluster.js'

const quorum = (rules) => ({rules, proposed: [], lossy: null})
const FIRST = {primary: 6001, confirmers: [6002, 6003], count: 1}

describe('the agent of a primary that hears no standby', () => {
  const ha = {...readHaText({}, 'a test').policy, isPaused: false, etcdGeneration: 'first'}

  function cycles(changes, readings) {
    const cluster = recordOf([{}, {}, {}], {ha, quorum: quorum([{...FIRST, etcd: 'first'}]), ...changes})
    const beat = {server: 'primary', role: 'primary', commitWait: null, isStalled: false, followerIds: []}
    let memory = freshMemory(0)
    return readings.map((reading, index) => {
      const usual = {beat, nowMs: index * ha.intervalMs, peers: [], hasRecord: true, lease: 'mine', ledger: null}
      const decided = decide(
        observationFrom({node: cluster.nodes[0], cluster}, {...usual, running: null, ...reading}),
        memory,
      )
      memory = decided.memory
      return decided.decision
    })
  }

  it('lets the address go once etcd has shown a later term, although it holds the lease', () => {
    const ledgers = [{ledger: {term: 0, claimed: 1}}, {ledger: {term: 1, claimed: 1}}, {ledger: null}]
    expect(cycles({}, ledgers).map(({vip}) => vip)).toEqual(['renew', 'leave', 'leave'])
  })

  it('does not trust the lease of an etcd that no rule names', () => {
    expect(cycles({ha: {...ha, etcdGeneration: 'second'}}, [{}]).map(({vip}) => vip)).toEqual(['leave'])
  })

  it('leaves the lock free for a while after an operation that failed slowly', () => {
    const readings = [{}, ...Array(20).fill({running: 'failover'}), {}, {}]
    const actions = cycles({failover: {to: 6001, isAgreed: true}}, readings).map(({action}) => action)
    expect([actions[0], ...actions.slice(-2)]).toEqual(['failover', 'none', 'failover'])
  })
})
