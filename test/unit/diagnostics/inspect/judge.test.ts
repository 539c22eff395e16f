import {expect, it} from 'vitest'
import {readCertificates} from '../../../../src/diagnostics/inspect/host-readings.js'
import {judge} from '../../../../src/diagnostics/inspect/judge.js'
import {pageOf} from '../../../../src/diagnostics/inspect/page.js'
import {reportOf} from '../../../../src/diagnostics/inspect/report.js'
import {issue, newAuthority} from '../../../../src/state/certificates.js'
import {observed, primary, standby, stoppedPrimary, stoppedStandby, UNREACHABLE} from '../../cluster/fake-cluster.js'

const DAY = 86_400
const healthy = () => observed([primary(), standby(6001), standby(6001)])
const BACKUP = {last_backup: 'a', last_backup_age_seconds: 60, archive: 'ok', problems: []}
const host = (more) => ({
  id: 6001,
  host: 'h',
  readings: null,
  vitals: null,
  settings: null,
  drift: [],
  tables: [],
  gaps: [],
  ...more,
})
const vitals = (more) => ({vitals: {slots: [], transactions: [], databases: [], ...more}})
const found = (cluster, more = {}, backup = BACKUP) =>
  judge(cluster, {hosts: [host(more)], backup}, 600).map(({level, code}) => `${level} ${code}`)

it('judges replication', () => {
  expect(found(healthy())).toEqual([])
  expect(found(observed([stoppedPrimary(), stoppedStandby(6001), stoppedStandby(6001)]))).toEqual([
    'critical CLUSTER_STOPPED',
  ])
  expect(found(observed([primary(), primary(), standby(6001)]))[0]).toBe('critical SEVERAL_PRIMARIES')
  expect(found(observed([primary(), UNREACHABLE, stoppedStandby(6001)]))).toEqual([
    'critical COMMITS_WAIT',
    'warning NODE_UNREACHABLE',
    'warning NODE_NOT_NORMAL',
  ])
})

it('warns of wraparound only where ids wrap around', () => {
  const aged = (age) => vitals({databases: [{name: 'shop', age}]})
  expect([1e9, 1.1e9, 1.7e9].map((age) => found(healthy(), aged(age)))).toEqual([
    [],
    ['warning WRAPAROUND_NEAR'],
    ['critical WRAPAROUND_NEAR'],
  ])
  const {record, ...rest} = healthy()
  const onOpenGauss = {...rest, record: {...record, software: {...record.software, engine: 'opengauss'}}}
  expect(found(onOpenGauss, aged(3e9))).toEqual([])
})

it("never tells anyone to drop a member's slot", () => {
  const slots = [
    {name: 'dn_6002', isActive: false, retainedBytes: 2 ** 30, isLost: false},
    {name: 'dn_6003', isActive: false, retainedBytes: 0, isLost: true},
  ]
  expect(judge(healthy(), {hosts: [host(vitals({slots}))], backup: BACKUP}, 600)).toMatchObject([
    {level: 'critical', action: 'Run: ptk cluster start -n c1 -i 6002'},
    {code: 'SLOT_LOST', action: 'Run: ptk cluster build -n c1 -i 6003'},
  ])
})

it('measures the age of a backup against the schedule', () => {
  const hourly = healthy()
  hourly.record.backup = {schedule: {fullSeconds: DAY, incrementalSeconds: 3600}}
  const aged = (seconds) => ({...BACKUP, last_backup_age_seconds: seconds})
  expect([found(hourly, {}, aged(7000)), found(hourly, {}, aged(7300))]).toEqual([[], ['warning BACKUP_OLD']])
  expect([found(healthy(), {}, aged(6 * DAY)), found(healthy(), {}, aged(8 * DAY))]).toEqual([
    [],
    ['warning BACKUP_OLD'],
  ])
})

it("judges certificates by the host's clock", async () => {
  const {certificate} = await issue(await newAuthority('ca'), 'node', ['192.0.2.1'])
  const at = (days, text = certificate, name = '192.0.2.1') => {
    const certificates = readCertificates({use: 'server', path: '/a.crt'}, text, [name])
    return found(healthy(), {readings: {nowMs: Date.now() + 1000 * DAY * days, disks: [], certificates}}).join()
  }
  expect([-2, 0, 3640, 3651].map((days) => at(days))).toEqual([
    'critical CERTIFICATE_EARLY',
    '',
    'warning CERTIFICATE_EXPIRING',
    'critical CERTIFICATE_EXPIRED',
  ])
  expect(at(0, certificate.replaceAll('\r\n', '\n'), 'other')).toBe('note CERTIFICATE_NAME')
  expect(at(0, certificate.replace('MI', 'xx'))).toBe('critical CERTIFICATE_UNREADABLE')
  expect(at(0, '')).toBe('critical CERTIFICATE_UNREADABLE')
})

it('draws each node in its own place and each stream, with names as text', () => {
  const cluster = observed([primary(), standby(6001), standby(6001), standby(6002, {cascadeOf: 6002}), UNREACHABLE])
  cluster.record.nodes[0].zone = '</svg><script>'
  const page = pageOf(reportOf(cluster, {hosts: [], backup: BACKUP}, 600))
  expect(new Set(page.match(/translate\(.*?\)/g)).size).toBe(5)
  expect([...page.matchAll(/data-from="(\d+)" data-to="(\d+)"/g)].map(([, from, to]) => `${from}>${to}`)).toEqual([
    '6001>6002',
    '6001>6003',
    '6002>6004',
  ])
  expect(page).not.toContain('<script')
})
