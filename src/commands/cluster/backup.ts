import {Args, Flags} from '@oclif/core'
import {
  backupIdFlag,
  backupNodeFlags,
  fromFlag,
  recoveryFlags,
  recoveryOf,
  requiredBackupIdFlag,
  standbyFlag,
  tablespaceMappingFlag,
} from '../../cli/backup-flags.js'
import {changeFlags, clusterOf, jsonFlag, nodeOf, targetFlags} from '../../cli/flags.js'
import {PtkCommand} from '../../cli/ptk-command.js'

const CHANGE = {...targetFlags, ...changeFlags}

export class BackupCreate extends PtkCommand {
  static override summary = 'Back the cluster up into its repository, and then apply retention'
  static override flags = {
    ...CHANGE,
    ...backupNodeFlags,
    ...standbyFlag,
    'backup-mode': Flags.string({
      char: 'b',
      default: 'full',
      helpValue: 'full|incremental',
      description: 'PTRACK means incremental',
    }),
    note: Flags.string({helpValue: 'TEXT', description: 'Shown by backup ls'}),
    'external-dirs': Flags.string({
      char: 'E',
      multiple: true,
      helpValue: 'DIR',
      description: 'Further directories to back up',
    }),
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(BackupCreate)
    await this.change(flags, {
      operation: 'create-backup',
      ...nodeOf(flags),
      standby: flags.standby,
      mode: flags['backup-mode'],
      note: flags.note,
      externalDirs: flags['external-dirs'],
    })
  }
}

export class BackupLs extends PtkCommand {
  static override summary = 'List the backups, and the times that can be restored'
  static override flags = {...targetFlags, ...jsonFlag, ...fromFlag}

  async run(): Promise<void> {
    const {flags} = await this.parse(BackupLs)
    const listing = await this.query({query: 'backups', cluster: clusterOf(flags), from: flags.from})
    const {listingText} = await import('../../cli/backup-text.js')
    this.print(flags.json, listing, listingText(listing))
  }
}

export class BackupValidate extends PtkCommand {
  static override summary = 'Read all backups and WAL, or those that one backup or target needs, and exit 3 at a fault'
  static override flags = {...targetFlags, ...jsonFlag, ...recoveryFlags}

  async run(): Promise<void> {
    const {flags} = await this.parse(BackupValidate)
    const result = await this.query({query: 'validate-backups', cluster: clusterOf(flags), ...recoveryOf(flags)})
    for (const warning of result.warnings) this.terminal.warn(warning)
    const doubt = result.target_checked
      ? ''
      : '\nOnly a replay can tell whether the WAL holds that target: run backup drill with it.'
    this.print(flags.json, result, `Valid, with their WAL: ${result.backups.join(', ')}${doubt}`)
  }
}

export class BackupMerge extends PtkCommand {
  static override summary = 'Merge an incremental backup and those that it builds on into one full backup'
  static override flags = {...CHANGE, ...requiredBackupIdFlag}

  async run(): Promise<void> {
    const {flags} = await this.parse(BackupMerge)
    await this.change(flags, {operation: 'merge-backup', cluster: clusterOf(flags), backupId: flags['backup-id']})
  }
}

export class BackupDelete extends PtkCommand {
  static override summary = 'Delete one backup, or those that retention no longer keeps'
  static override flags = {
    ...CHANGE,
    ...backupIdFlag,
    expired: Flags.boolean({
      aliases: ['delete-expired'],
      exactlyOne: ['expired', 'backup-id'],
      description: "By the spec's retention",
    }),
    cascade: Flags.boolean({dependsOn: ['backup-id'], description: 'Also delete the backups that build on it'}),
    force: Flags.boolean({dependsOn: ['backup-id'], description: 'Also if another cluster of this name made it'}),
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(BackupDelete)
    const {'backup-id': backupId, cascade, force} = flags
    const cluster = clusterOf(flags)
    if (backupId === undefined) return this.change(flags, {operation: 'expire-backups', cluster})
    await this.change(flags, {operation: 'delete-backup', cluster, backupId, cascade, force})
  }
}

export class BackupPin extends PtkCommand {
  static override summary = 'Keep a backup, and those that it builds on, whatever retention says'
  static override flags = {
    ...CHANGE,
    ...requiredBackupIdFlag,
    ttl: Flags.string({
      helpValue: 'PERIOD',
      description: 'For so long from now, such as 30d; 0 lifts the pin. By default for ever',
    }),
    'expire-time': Flags.string({
      helpValue: 'TIME',
      exclusive: ['ttl'],
      description: 'Until this time, or the start of this date',
    }),
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(BackupPin)
    await this.change(flags, {
      operation: 'pin-backup',
      cluster: clusterOf(flags),
      backupId: flags['backup-id'],
      ttl: flags.ttl,
      expireTime: flags['expire-time'],
    })
  }
}

export class BackupMark extends PtkCommand {
  static override summary = 'Give this moment a name that a restore can stop at'
  static override args = {point: Args.string({required: true, description: "The restore point's name"})}
  static override flags = CHANGE

  async run(): Promise<void> {
    const {args, flags} = await this.parse(BackupMark)
    await this.change(flags, {operation: 'mark-restore-point', cluster: clusterOf(flags), point: args.point})
  }
}

export class BackupBase extends PtkCommand {
  static override summary = "Make a copy that stands on its own, in a directory on a node's host"
  static override flags = {
    ...CHANGE,
    ...backupNodeFlags,
    ...standbyFlag,
    pgdata: Flags.string({char: 'D', required: true, helpValue: 'DIR', description: 'A new or empty directory'}),
    format: Flags.option({
      char: 'F',
      options: ['plain', 'tar'] as const,
      default: 'plain' as const,
      description: 'A data directory, or tar files',
    })(),
    compress: Flags.integer({
      char: 'Z',
      min: 0,
      max: 9,
      default: 0,
      helpValue: 'LEVEL',
      description: 'The gzip level of a tar copy',
    }),
    ...tablespaceMappingFlag,
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(BackupBase)
    await this.change(flags, {
      operation: 'make-base-copy',
      ...nodeOf(flags),
      standby: flags.standby,
      directory: flags.pgdata,
      format: flags.format,
      compressLevel: flags.compress,
      tablespaceMappings: flags['tablespace-mapping'],
    })
  }
}

export class BackupDrill extends PtkCommand {
  static override summary = 'Restore into a private server, check it, say how long that took, and remove it'
  static override flags = {
    ...CHANGE,
    ...backupNodeFlags,
    ...recoveryFlags,
    ...fromFlag,
    query: Flags.string({
      char: 'q',
      multiple: true,
      helpValue: 'SQL',
      description: 'Fails the drill if it gives an error, no row or false',
    }),
    database: Flags.string({char: 'd', default: 'postgres', helpValue: 'NAME', description: 'Where the queries run'}),
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(BackupDrill)
    await this.change(flags, {
      operation: 'drill',
      ...nodeOf(flags),
      ...recoveryOf(flags),
      from: flags.from,
      queries: flags.query,
      database: flags.database,
    })
  }
}
