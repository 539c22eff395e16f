import {Args, Flags} from '@oclif/core'
import {changeFlags, clusterOf, jsonFlag, packageFlag, targetFlags} from '../../cli/flags.js'
import {PtkCommand} from '../../cli/ptk-command.js'
import {usageError} from '../../library/front-end.js'

export class ListPlugins extends PtkCommand {
  static override summary = 'List the plugins that are installed, and those that each database uses'
  static override flags = {...targetFlags, ...jsonFlag}

  async run(): Promise<void> {
    const {flags} = await this.parse(ListPlugins)
    const list = await this.query({query: 'plugins', cluster: clusterOf(flags)})
    const {pluginsText} = await import('../../cli/plugins-text.js')
    this.print(flags.json, list, pluginsText(list))
  }
}

export class InstallPlugin extends PtkCommand {
  static override summary =
    "Add a plugin's files to the build on every node, or the built-in plugin `timeseries` to a database"
  // The generated line cannot show flags that exclude the same other.
  static override usage = [
    'cluster install-plugin [-p PACKAGE] [-P NAME...] [FLAGS]',
    'cluster install-plugin timeseries [-d NAME] [--interval PERIOD] [FLAGS]',
  ]
  static override args = {
    builtIn: Args.string({
      name: 'plugin',
      options: ['timeseries'],
      ignoreStdin: true,
      description: 'A plugin that comes with ptk',
    }),
  }
  static override flags = {
    ...targetFlags,
    ...packageFlag,
    plugin: Flags.string({
      char: 'P',
      multiple: true,
      delimiter: ',',
      helpValue: 'NAME',
      description: 'Only these, out of a bundle',
    }),
    database: Flags.string({
      char: 'd',
      exclusive: ['pkg'],
      helpValue: 'NAME',
      description: 'For timeseries; by default postgres',
    }),
    interval: Flags.string({
      exclusive: ['pkg'],
      helpValue: 'PERIOD',
      description: 'For timeseries: the time between two maintenances; at first 5m',
    }),
    'skip-check-version': Flags.boolean({description: 'Accept a plugin that names another version of the server'}),
    ...changeFlags,
  }

  async run(): Promise<void> {
    const {args, flags} = await this.parse(InstallPlugin)
    const {pkg, database, interval} = flags
    if ((args.builtIn === undefined) === (pkg === undefined))
      throw usageError('BAD_USAGE', 'Give either -p PACKAGE or the name timeseries.')
    const cluster = clusterOf(flags)
    if (pkg === undefined) return this.change(flags, {operation: 'install-timeseries', cluster, database, interval})
    await this.change(flags, {
      operation: 'install-plugin',
      cluster,
      package: pkg,
      only: flags.plugin,
      skipVersionCheck: flags['skip-check-version'],
    })
  }
}
