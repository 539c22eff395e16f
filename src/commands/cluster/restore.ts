import {Flags} from '@oclif/core'
import {backupNodeFlags, fromFlag, recoveryFlags, recoveryOf, tablespaceMappingFlag} from '../../cli/backup-flags.js'
import {changeFlags, nodeOf, packageFlag, targetFlags, timeoutFlag} from '../../cli/flags.js'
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
      description: 'Finish a restore that is paused or was interrupted',
    }),
    cancel: Flags.boolean({
      exclusive: ['pause', 'resume', ...TARGETS],
      description: 'Remove the copy of a paused restore',
    }),
    'skip-backup': Flags.boolean({description: 'Take no full backup of the restored cluster'}),
    force: Flags.boolean({
      exclusive: ['pause', 'cancel'],
      description: 'Go ahead without the nodes whose hosts are gone',
    }),
    ...packageFlag,
    ...timeoutFlag,
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(Restore)
    await this.change(flags, {
      operation: 'restore',
      ...nodeOf(flags),
      ...recoveryOf(flags),
      action: (['pause', 'resume', 'cancel'] as const).find((name) => flags[name]),
      from: flags.from,
      tablespaceMappings: flags['tablespace-mapping'],
      externalMappings: flags['external-mapping'],
      skipExternalDirs: flags['skip-external-dirs'],
      skipBackup: flags['skip-backup'],
      force: flags.force,
      package: flags.pkg,
      timeoutMs: flags['time-out'],
    })
  }
}
