import {Flags} from '@oclif/core'
import {backupNodeFlags, fromFlag, recoveryFlags, tablespaceMappingFlag} from '../../cli/backup-flags.js'
import {changeFlags, packageFlag, targetFlags, timeoutFlag} from '../../cli/flags.js'
import {PtkCommand} from '../../cli/ptk-command.js'

const TARGETS = Object.keys(recoveryFlags)

export default class Restore extends PtkCommand {
  static override summary = 'Restore the cluster from its repository, to the end of the archive or to a target'
  // The generated line cannot show flags that exclude the same others.
  static override usage = [
    'cluster restore [TARGET FLAG] [--pause] [FLAGS]',
    'cluster restore --resume | --cancel [FLAGS]',
  ]
  static override examples = [
    'ptk cluster restore -n c1 --recovery-target-time 14:04 --pause',
    'ptk cluster restore -f new-hosts.yaml -p postgresql-15.tar.gz',
  ]
  static override flags = {
    ...targetFlags,
    ...changeFlags,
    ...backupNodeFlags,
    ...recoveryFlags,
    ...fromFlag,
    ...tablespaceMappingFlag,
    'external-mapping': Flags.string({
      multiple: true,
      helpValue: 'OLDDIR=NEWDIR',
      description: 'Put an external directory elsewhere',
    }),
    'skip-external-dirs': Flags.boolean({
      exclusive: ['external-mapping'],
      description: 'Leave the external directories as they are',
    }),
    pause: Flags.boolean({description: 'Stop at the target in a private copy, and leave the cluster running'}),
    resume: Flags.boolean({
      exclusive: ['pause', ...TARGETS],
      description: 'Finish a restore that is paused or was cut short',
    }),
    cancel: Flags.boolean({
      exclusive: ['pause', 'resume', ...TARGETS],
      description: 'Remove the copy of a paused restore',
    }),
    'skip-backup': Flags.boolean({description: 'Take no full backup of the restored cluster'}),
    force: Flags.boolean({exclusive: ['pause', 'cancel'], description: 'Leave out the nodes whose hosts are gone'}),
    ...packageFlag,
    ...timeoutFlag,
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(Restore)
    const [{restore}, {readRequest}, {readMappings}] = await Promise.all([
      import('../../operations/backup/run-restore.js'),
      import('../../operations/backup/recovery-target.js'),
      import('../../operations/backup/locations.js'),
    ])
    const options = {
      ...flags,
      action: (['pause', 'resume', 'cancel'] as const).find((name) => flags[name]) ?? ('restore' as const),
      request: readRequest(flags),
      tablespaces: readMappings(flags['tablespace-mapping']),
      externals: readMappings(flags['external-mapping']),
      skipExternals: flags['skip-external-dirs'],
      skipBackup: flags['skip-backup'],
      spec: await this.spec(flags),
      package: flags.pkg,
      timeoutMs: flags['time-out'],
    }
    await this.report(flags, await restore(await this.target(flags), this.invocation(flags), options))
  }
}
