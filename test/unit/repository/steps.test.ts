import {expect, it} from 'vitest'
import {archiveLastWal, leaveRepositoryHost, revokeNodeKey} from '../../../src/repository/steps.js'
import {observed, primary, standby, stoppedPrimary, titles} from '../cluster/fake-cluster.js'
import {backupRecord, running, withBackups} from '../operations/backup/support.js'

const titlesOf = (steps) => titles({summary: '', steps})

it('archives the last WAL only of a sole primary that answers', () => {
  expect(titlesOf(archiveLastWal(withBackups()))).toEqual(['Archive the last WAL, if the repository answers'])
  for (const nodes of [[stoppedPrimary(), standby(6001)], [primary({answering: false})], [primary(), primary()]])
    expect(archiveLastWal(withBackups(nodes))).toEqual([])
})

it('leaves a dedicated host, and has nothing to leave on a mount', () => {
  expect(titlesOf(leaveRepositoryHost(withBackups()))).toEqual([
    expect.stringContaining("cluster's keys off 192.0.2.20"),
  ])
  expect(leaveRepositoryHost(withBackups(running(), {backup: backupRecord({host: null, address: null})}))).toEqual([])
})

it('plans nothing for a cluster that has no backups', () => {
  const cluster = observed(running())
  expect([archiveLastWal(cluster), leaveRepositoryHost(cluster), revokeNodeKey(cluster, 6002)]).toEqual([[], [], []])
})
