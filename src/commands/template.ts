import {Flags} from '@oclif/core'
import {PtkCommand} from '../cli/ptk-command.js'

export class Template extends PtkCommand {
  static override summary = 'Print a spec to start from'
  static override flags = {
    local: Flags.boolean({description: 'For this machine'}),
    cluster: Flags.boolean({description: 'With several nodes'}),
    single: Flags.boolean({exclusive: ['cluster'], description: 'With one node, as by default'}),
    'cluster-name': Flags.string({description: 'The cluster_name'}),
    'base-dir': Flags.string({description: 'The base_dir'}),
    user: Flags.string({description: 'The OS user'}),
    group: Flags.string({description: 'Its group'}),
    port: Flags.integer({min: 1, max: 65_535, description: 'The db_port'}),
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(Template)
    const {local, cluster, 'cluster-name': name, 'base-dir': baseDir, user, group, port} = flags
    process.stdout.write(await this.query({query: 'template', local, cluster, name, baseDir, user, group, port}))
  }
}

export class ScaleOutTemplate extends PtkCommand {
  static override summary = 'Print a scale-out file to start from'

  async run(): Promise<void> {
    await this.parse(ScaleOutTemplate)
    process.stdout.write(await this.query({query: 'scale-out-template'}))
  }
}
