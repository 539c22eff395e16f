import {Args, Flags} from '@oclif/core'
import {
  backupIdFlag,
  backupNodeFlags,
  fromFlag,
  recoveryFlags,
  requiredBackupIdFlag,
  standbyFlag,
  tablespaceMappingFlag,
} from '../../cli/backup-flags.js'
import {changeFlags, jsonFlag, targetFlags} from '../../cli/flags.js'
import {type ChangeFlags, PtkCommand, type TargetFlags} from '../../cli/ptk-command.js'
import {terminal} from '../../cli/terminal.js'
import type {Observation} from '../../cluster/observation.js'
import type {Plan} from '../../plan/step.js'

const CHANGE = {...targetFlags, ...changeFlags}

abstract class BackupCommand extends PtkCommand {
  protected async changeRepository(
    flags: TargetFlags & ChangeFlags,
    planner: (cluster: Observation) => Promise<Plan>,
  ): Promise<void> {
    const {changeRepository} = await import('../../operations/backup/run.js')
    await this.report(flags, await changeRepository(await this.target(flags), this.invocation(flags), planner))
  }

  /** For work that brings its own lock. */
  protected async changeAside(
    flags: TargetFlags & ChangeFlags,
    planner: (cluster: Observation) => Promise<Plan>,
  ): Promise<void> {
    const {changeAside} = await import('../../cluster/aside.js')
    await this.report(flags, await changeAside(await this.target(flags), this.invocation(flags), () => [], planner))
  }
}

export class BackupCreate extends BackupCommand {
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
    const [{planCreate, kindNamed}, {checkedDirectory}] = await Promise.all([
      import('../../operations/backup/create.js'),
      import('../../operations/backup/locations.js'),
    ])
    const kind = kindNamed(flags['backup-mode'])
    const externalDirs = (flags['external-dirs'] ?? []).flatMap((list) => list.split(':')).map(checkedDirectory)
    await this.changeRepository(flags, (cluster) => planCreate(cluster, {...flags, kind, externalDirs}))
  }
}

export class BackupLs extends PtkCommand {
  static override summary = 'List the backups, and the times that can be restored'
  static override flags = {...targetFlags, ...jsonFlag, ...fromFlag}

  async run(): Promise<void> {
    const {flags} = await this.parse(BackupLs)
    const [{listBackups}, {withRegistry}, {listingText}] = await Promise.all([
      import('../../operations/backup/list.js'),
      import('../../cluster/run.js'),
      import('../../cli/backup-text.js'),
    ])
    const listing = await withRegistry(await this.target(flags), terminal, (registry) =>
      listBackups(registry, flags.from),
    )
    this.print(flags.json, listing, listingText(listing))
  }
}

export class BackupValidate extends PtkCommand {
  static override summary = 'Read all backups and WAL, or those that one backup or target needs, and exit 3 at a fault'
  static override flags = {...targetFlags, ...jsonFlag, ...recoveryFlags}

  async run(): Promise<void> {
    const {flags} = await this.parse(BackupValidate)
    const [{validate}, {readRequest}] = await Promise.all([
      import('../../operations/backup/validate.js'),
      import('../../operations/backup/recovery-target.js'),
    ])
    const request = readRequest(flags)
    const isNamed = request.target.kind !== 'latest' || flags.latest
    const result = await this.inspect(flags, (cluster) => validate(cluster, isNamed ? request : null))
    for (const warning of result.warnings) terminal.warn(warning)
    const doubt = result.target_checked
      ? ''
      : '\nOnly a replay can tell whether the WAL holds that target: run backup drill with it.'
    this.print(flags.json, result, `Valid, with their WAL: ${result.backups.join(', ')}${doubt}`)
  }
}

export class BackupMerge extends BackupCommand {
  static override summary = 'Merge an incremental backup and those that it builds on into one full backup'
  static override flags = {...CHANGE, ...requiredBackupIdFlag}

  async run(): Promise<void> {
    const {flags} = await this.parse(BackupMerge)
    const {planMerge} = await import('../../operations/backup/merge.js')
    await this.changeRepository(flags, (cluster) => planMerge(cluster, flags['backup-id']))
  }
}

export class BackupDelete extends BackupCommand {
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
    const {planDelete, planExpire} = await import('../../operations/backup/delete.js')
    const id = flags['backup-id']
    await this.changeRepository(flags, (cluster) =>
      id === undefined ? planExpire(cluster) : planDelete(cluster, id, flags),
    )
  }
}

export class BackupPin extends BackupCommand {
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
    const {planPin, readPinEnd} = await import('../../operations/backup/pin.js')
    const untilMs = readPinEnd(flags.ttl, flags['expire-time'])
    await this.changeRepository(flags, (cluster) => planPin(cluster, flags['backup-id'], untilMs))
  }
}

export class BackupMark extends PtkCommand {
  static override summary = 'Give this moment a name that a restore can stop at'
  static override args = {point: Args.string({required: true, description: "The restore point's name"})}
  static override flags = CHANGE

  async run(): Promise<void> {
    const {flags, args} = await this.parse(BackupMark)
    const [{planMark}, {checkedName}] = await Promise.all([
      import('../../operations/backup/mark.js'),
      import('../../operations/backup/recovery-target.js'),
    ])
    const name = checkedName(args.point)
    await this.change(flags, (cluster) => planMark(cluster, name))
  }
}

export class BackupBase extends BackupCommand {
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
    const [{planBaseCopy}, {checkedDirectory, readMappings}] = await Promise.all([
      import('../../operations/backup/base-copy.js'),
      import('../../operations/backup/locations.js'),
    ])
    const copy = {
      directory: checkedDirectory(flags.pgdata),
      format: flags.format,
      compressLevel: flags.compress,
      tablespaces: readMappings(flags['tablespace-mapping']),
    }
    await this.changeAside(flags, (cluster) => planBaseCopy(cluster, flags, copy))
  }
}

export class BackupDrill extends BackupCommand {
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
    const [{planDrill}, {readRequest}] = await Promise.all([
      import('../../operations/backup/drill.js'),
      import('../../operations/backup/recovery-target.js'),
    ])
    const options = {...flags, request: readRequest(flags), queries: flags.query ?? []}
    await this.changeAside(flags, (cluster) => planDrill(cluster, options))
  }
}
