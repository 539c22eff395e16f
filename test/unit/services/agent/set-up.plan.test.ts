import {describe, expect, it} from 'vitest'
import {fitServices} from '../../../../src/cluster/steps/services.js'
import {outlineOf} from '../../../../src/plan/outline.js'
import {actionsOf} from '../../../../src/plan/step.js'
import {planInstallHa, setUpHaLater, unknownHaFacts} from '../../../../src/services/agent/set-up.plan.js'
import {primary, refusalOf, standby, stoppedStandby, titles} from '../../cluster/fake-cluster.js'
import {policyOf, running, serviced, WITNESS} from '../fake-ha.js'

const FACTS = {...unknownHaFacts(), witnessAddress: WITNESS, newGeneration: 'second', fingerprint: 'f'}
const WITH_WITNESS = {etcd: {witness: WITNESS}}

const plan = (cluster, ha = {}, facts = {}, isRefresh = false) =>
  planInstallHa(cluster, {...FACTS, ...facts}, {policy: policyOf(ha), isRefresh})
const kindsOf = ({steps}) => actionsOf(steps).map(({kind}) => kind)
const recordedIn = ({steps}) => actionsOf(steps).find(({kind}) => kind === 'save-record').args.changes.ha

describe('the set-up of HA', () => {
  it('stages every file before it records anything, and starts the agents last', () => {
    expect(titles(plan(serviced(running(3))))).toEqual([
      'Put the agent, its runtime and its certificates on the nodes',
      'Put etcd on 192.0.2.1, 192.0.2.2, 192.0.2.3',
      'Record the HA settings',
      'Enter the cluster in etcd',
      'Settle who confirms commits',
      'Start the agents',
      'Check that the agents hear one another',
    ])
  })

  it('first makes a standby confirm commits, and warns of that', () => {
    const planned = plan(serviced(running(2)), {mode: 'lite'})
    expect(kindsOf(planned).slice(0, 3)).toEqual(['agree-on-members', 'conclude-members', 'ship-agent'])
    expect(kindsOf(planned)).not.toContain('ship-etcd')
    expect(planned.warnings).toEqual([expect.stringContaining('synchronous goes from 0 to 1')])
  })

  it('has nothing to do once every node has finished it, even with a standby down', () => {
    const cluster = serviced([primary(), standby(6001), stoppedStandby(6001)], {})
    expect(plan(cluster, {}, {isSetUp: true}).steps).toEqual([])
  })

  it('keeps its etcd when it is resumed, and makes a new one for other members', () => {
    const cluster = serviced(running(2), WITH_WITNESS)
    expect(recordedIn(plan(cluster, WITH_WITNESS)).etcdGeneration).toBe('first')
    const moved = plan(cluster, {etcd: {witness: '192.0.2.8'}}, {witnessAddress: '192.0.2.8'})
    expect(recordedIn(moved).etcdGeneration).toBe('second')
    expect(titles(moved).slice(0, 2)).toEqual([
      'Remove etcd from the witness 192.0.2.9',
      'Prepare the witness 192.0.2.8',
    ])
  })

  it('needs a Normal cluster, unless only the nodes have changed', () => {
    const cluster = serviced([primary(), standby(6001), stoppedStandby(6001)], {})
    expect(refusalOf(() => plan(cluster))).toBe('3 NOT_NORMAL')
    expect(kindsOf(plan(cluster, {}, {}, true))).toContain('start-agents')
  })

  it.each([
    ['two hosts with no witness', serviced(running(2)), {}, '3 HA_NOT_POSSIBLE'],
    ['lossy settings', serviced(running(3), null, {settings: {synchronous_commit: 'off'}}), {}, '3 HA_NOT_POSSIBLE'],
    [
      'an unfit host',
      serviced(running(3)),
      {problems: [{code: 'PORT_TAKEN', message: 'm', hint: 'h'}]},
      '3 PORT_TAKEN',
    ],
  ])('refuses %s', (_, cluster, facts, refusal) => expect(refusalOf(() => plan(cluster, {}, facts))).toBe(refusal))
})

describe('a set-up of HA that another operation ends with', () => {
  it.each([
    [3, {}],
    [2, {mode: 'lite'}],
    [2, WITH_WITNESS],
  ])('is forecast with the steps and warnings that %i nodes with %j will get', (size, ha) => {
    const cluster = serviced(running(size))
    const [later, now] = [{steps: [setUpHaLater(cluster, policyOf(ha))]}, plan(cluster, ha)]
    expect(titles(later).slice(1)).toEqual(titles(now))
    expect(outlineOf(later).warnings).toEqual(now.warnings)
  })

  it('is refused before that operation begins, if it cannot work', () => {
    expect(refusalOf(() => setUpHaLater(serviced(running(2)), policyOf()))).toBe('3 HA_NOT_POSSIBLE')
  })

  it('is forecast after a change of the nodes, and only where there is HA', () => {
    const cluster = serviced(running(3), {})
    expect(kindsOf({steps: fitServices(cluster)})).toEqual(['fit-ha', ...kindsOf(plan(cluster, {}, {}, true))])
    expect(fitServices(serviced(running(3)))).toEqual([])
  })
})
