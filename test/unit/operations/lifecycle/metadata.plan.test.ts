import {describe, expect, it} from 'vitest'
import {planComment, planRename} from '../../../../src/operations/lifecycle/metadata.plan.js'
import {withSecurityMode} from '../../../../src/operations/lifecycle/security-mode.plan.js'
import {observed, primary, refusalOf, standby, stoppedStandby, titles, UNREACHABLE} from '../../cluster/fake-cluster.js'

const pair = observed([primary(), standby(6001)])
const rename = (cluster, name, namesakeId = null) => titles(planRename(cluster, {knownAs: 'c1', namesakeId}, name))

describe('rename and modify-comment', () => {
  it('record only what differs', () => {
    expect([rename(pair, 'c2'), rename(pair, 'c1', pair.record.id)]).toEqual([['Record the name'], []])
    expect(['new', ''].map((text) => titles(planComment(pair, text)))).toEqual([['Record the comment'], []])
  })

  it('refuse a name that is taken or unfit, a host that would miss it, and a comment of two lines', () => {
    expect(refusalOf(() => rename(pair, 'c2', 'other'))).toBe('3 NAME_TAKEN')
    expect(refusalOf(() => rename(pair, '../c2'))).toBe('2 BAD_USAGE')
    expect(refusalOf(() => rename(observed([primary(), UNREACHABLE]), 'c2'))).toBe('3 SSH_TIMEOUT')
    expect(refusalOf(() => planComment(pair, 'a\nb'))).toBe('2 BAD_USAGE')
  })
})

describe('--security-mode', () => {
  const opengauss = observed([primary(), stoppedStandby(6001)], {
    software: {...pair.record.software, engine: 'opengauss'},
  })
  const turnOn = (cluster, securedIds, restarts) =>
    titles(withSecurityMode(cluster, {summary: '', steps: []}, securedIds, {securityMode: 'on', restarts}))

  it('changes the nodes that have the other mode, if they are about to start', () => {
    expect(turnOn(opengauss, [6001], false)).toEqual(['Turn security mode on for 6002'])
    expect(turnOn(opengauss, [], true)).toHaveLength(2)
    expect(refusalOf(() => turnOn(opengauss, [], false))).toBe('3 RESTART_NEEDED')
  })

  it('is refused by an engine that has none', () => {
    expect(refusalOf(() => turnOn(pair, [], true))).toBe('3 NOT_SUPPORTED')
  })
})
