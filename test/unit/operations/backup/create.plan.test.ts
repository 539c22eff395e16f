import {expect, it} from 'vitest'
import {planCreate} from '../../../../src/operations/backup/create.plan.js'
import {primary, refusalOf, standby, stoppedPrimary, stoppedStandby, titles} from '../../cluster/fake-cluster.js'
import {argsOf, backupRecord, destructiveIn, OPENGAUSS, running, withBackups} from './support.js'

const plan = (cluster, options = {}, isSetUp = true) =>
  planCreate(cluster, {isSetUp}, {kind: 'full', externalDirs: [], ...options})

it('backs up the primary, and deletes nothing where there is no retention', () => {
  expect(titles(plan(withBackups()))).toEqual(['Take a full backup of 6001'])
  expect(destructiveIn(plan(withBackups()))).toEqual([])
})

it.each([{retentionRedundancy: 2}, {retentionWindowDays: 7}])('applies %j after the backup', (retention) => {
  const planned = plan(withBackups(running(), {backup: backupRecord(retention)}), {kind: 'incremental'})
  const expire = 'Delete the backups that retention no longer keeps'
  expect(titles(planned)).toEqual(['Take an incremental backup of 6001', expire])
  expect(destructiveIn(planned)).toEqual([expire])
})

it('takes a standby that is Normal, and runs the tool on the dedicated host or else on that node', () => {
  const nodes = [primary(), stoppedStandby(6001), standby(6001)]
  const idsWith = (backup) => {
    const {member, primary, host} = argsOf(plan(withBackups(nodes, {backup}), {standby: true}), 'take-backup')
    return [member, primary, host].map(({node}) => node.id)
  }
  expect(idsWith(backupRecord())).toEqual([6003, 6001, 0])
  expect(idsWith(backupRecord({host: null, address: null}))).toEqual([6003, 6001, 6003])
})

it('takes external directories only where the tool can', () => {
  const options = {externalDirs: ['/srv/x']}
  expect(refusalOf(() => plan(withBackups(), options))).toBe('3 NOT_SUPPORTED')
  expect(argsOf(plan(withBackups(running(), OPENGAUSS), options), 'take-backup')).toMatchObject(options)
})

const upgrade = (kind) => ({upgrade: {kind, state: 'upgraded', to: {version: '16.1'}}})

it.each([
  ['3 NO_BACKUP_SETUP', () => plan(withBackups(running(), {backup: null}))],
  ['3 UPGRADE_UNDER_WAY', () => plan(withBackups(running(), upgrade('copy')))],
  ['no refusal', () => plan(withBackups(running(), upgrade('binaries')))],
  ['2 BAD_USAGE', () => plan(withBackups(), {note: 'two\nlines'})],
  ['3 NO_PRIMARY', () => plan(withBackups([stoppedPrimary(), standby(6001)]))],
  ['3 NOT_NORMAL', () => plan(withBackups([primary(), stoppedStandby(6001)]), {standby: true})],
  ['3 NOT_NORMAL', () => plan(withBackups([primary(), stoppedStandby(6001)]), {id: 6002})],
  ['3 OPERATION_UNFINISHED', () => plan(withBackups(), {}, false)],
])('gives %s (case %#)', (expected, planning) => expect(refusalOf(planning)).toBe(expected))
