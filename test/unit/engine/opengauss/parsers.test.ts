import {readFileSync} from 'node:fs'
import {describe, expect, it} from 'vitest'
import {causeOfFailedStart} from '../../../../src/engine/common/start.js'
import {driver} from '../../../../src/engine/opengauss/driver.js'
import {versionIn} from '../../../../src/engine/opengauss/flavours.js'
import {readProbe} from '../../../../src/engine/opengauss/probe.js'
import {recordOf} from '../../cluster/fake-cluster.js'

/** What openGauss-lite 6.0.2 printed, in a cluster whose primary had moved from 6001 to 6002. */
const captured = (name) => readFileSync(new URL(`captured/${name}.txt`, import.meta.url), 'utf8')

const record = recordOf([{}, {}, {}, {cascadeOf: 6002}])
for (const [index, node] of record.nodes.entries()) node.haIps = [`10.77.0.1${index + 1}`]

describe('the probe of an openGauss node', () => {
  it.each([
    ['primary', {answering: true, role: 'primary', version: '6.0.2', generation: 2, streamsFromId: null, trouble: ''}],
    ['standby', {answering: true, role: 'standby', streamsFromId: 6002, followerIds: [6004], slotIds: [6004]}],
    ['cascade', {role: 'standby', streamsFromId: 6001, followerIds: [], limits: {max_connections: 200}}],
    ['cascade-disconnected', {answering: true, streamsFromId: null, trouble: expect.stringMatching(/^(Disc|C)onnect/)}],
    ['diverged', {role: 'standby', streamsFromId: null, trouble: 'WAL segment removed', position: 0x703f610n}],
    ['standby-stopped', {running: false, role: 'standby', version: null}],
    ['primary-killed', {running: false, role: 'primary', generation: 2}],
  ])('reads a %s', (name, expected) => {
    expect(readProbe(captured(`probe-${name}`), record)).toMatchObject({data: 'whole', ...expected})
  })

  it("lists a primary's followers", () => {
    expect(readProbe(captured('probe-primary'), record).followerIds.sort()).toEqual([6001, 6003])
  })

  it('does not take half an answer for one', () => {
    const cut = captured('probe-primary').replace(/^limit[^]*/m, '')
    expect(readProbe(cut, record)).toMatchObject({running: true, answering: false, role: 'primary'})
  })
})

describe('the cause of a failed start', () => {
  it.each([
    ['memory', 'could not create shared memory segment: Cannot allocate memory'],
    ['hba', 'invalid authentication method "opensesame"'],
    ['setting', 'unrecognized configuration parameter "wrok_mem"'],
    ['port', 'could not bind IPv4 socket'],
  ])('is found among the noise for a bad %s', (name, cause) => {
    expect(causeOfFailedStart(captured(`start-${name}`), driver.complaint).cause).toContain(cause)
  })
})

describe('a version', () => {
  it.each([
    ['gaussdb (openGauss-lite 6.0.2 build 6285c0ef) compiled at 2026-12-21', '6.0.2'],
    ['PostgreSQL 9.2.4 (MogDB 3.0.3.6 build 1a2b3c4d)', '3.0.3.6'],
    ['openGauss-Server-7.0.0-RC1', '7.0.0-RC1'],
  ])('is found in %s', (text, version) => {
    expect(versionIn(text)).toBe(version)
  })
})
