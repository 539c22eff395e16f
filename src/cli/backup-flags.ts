/** Flags that the commands for backups share. Here `-i` names a backup, as in gs_probackup. */
import {Errors, Flags, type Interfaces} from '@oclif/core'
import type {Query} from '../index.js'
import {nodeFlags} from './flags.js'

export const backupNodeFlags = {
  host: nodeFlags.host,
  id: Flags.integer({helpValue: 'ID', description: 'A node, by its id: 6001, 6002, ...'}),
}

const BACKUP_ID = {char: 'i', helpValue: 'BACKUP', description: 'A backup, by its id'} as const

export const backupIdFlag = {'backup-id': Flags.string(BACKUP_ID)}
export const requiredBackupIdFlag = {'backup-id': Flags.string({...BACKUP_ID, required: true})}

export const recoveryFlags = {
  'backup-id': Flags.string({
    ...BACKUP_ID,
    description: 'Start from this backup. With no other target, also stop at its end',
  }),
  latest: Flags.boolean({description: 'With -i: go on to the end of the archive'}),
  'recovery-target-time': Flags.string({
    helpValue: 'TIME',
    description: '"2026-12-21 14:05:00+08", or 14:05 for today. With no zone, this machine\'s',
  }),
  'recovery-target-name': Flags.string({helpValue: 'NAME', description: 'A restore point'}),
  'recovery-target-xid': Flags.string({helpValue: 'XID', description: 'A transaction id'}),
  'recovery-target-lsn': Flags.string({helpValue: 'LSN', description: 'A WAL position'}),
  'recovery-target-inclusive': Flags.string({
    helpValue: 'true|false',
    description: 'Whether the target itself is restored; by default it is',
  }),
}

export function recoveryOf(
  flags: Omit<Interfaces.InferredFlags<typeof recoveryFlags>, 'json'>,
): Omit<Query<'validate-backups'>, 'query' | 'cluster'> {
  return {
    backupId: flags['backup-id'],
    latest: flags.latest,
    targetTime: flags['recovery-target-time'],
    targetName: flags['recovery-target-name'],
    targetXid: flags['recovery-target-xid'],
    targetLsn: flags['recovery-target-lsn'],
    targetInclusive: flags['recovery-target-inclusive'],
  }
}

export const fromFlag = {
  from: Flags.string({
    helpValue: 'CLUSTER',
    description: 'Use the backups of the cluster with this name, in the same repository',
    parse: (name) =>
      /^\w[\w.-]*$/.test(name)
        ? Promise.resolve(name)
        : Promise.reject(new Errors.CLIError(`${name} is no cluster name.`)),
  }),
}

export const tablespaceMappingFlag = {
  'tablespace-mapping': Flags.string({
    char: 'T',
    multiple: true,
    helpValue: 'OLDDIR=NEWDIR',
    description: 'Put a tablespace elsewhere',
  }),
}

export const standbyFlag = {
  standby: Flags.boolean({exclusive: ['host', 'id'], description: 'From any standby that is Normal'}),
}
