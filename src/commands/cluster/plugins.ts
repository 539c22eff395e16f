import {Args, Flags} from '@oclif/core'
import {changeFlags, jsonFlag, packageFlag, targetFlags} from '../../cli/flags.js'
import {PtkCommand} from '../../cli/ptk-command.js'
import {terminal} from '../../cli/terminal.js'
import {usageError} from '../../errors.js'

export class ListPlugins extends PtkCommand {
  static override summary = 'List the plugins that are installed, and those that each database uses'
  static override flags = {...targetFlags, ...jsonFlag}

  async run(): Promise<void> {
    const {flags} = await this.parse(ListPlugins)
    const [{listPlugins}, {pluginsText}] = await Promise.all([
      import('../../upgrade/plugins/plugins.js'),
      import('../../cli/plugins-text.js'),
    ])
    const list = await this.inspect(flags, listPlugins)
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
    if ((args.builtIn === undefined) === (flags.pkg === undefined))
      throw usageError('BAD_USAGE', 'Give either -p PACKAGE or the name timeseries.')
    if (flags.pkg === undefined) {
      const {planPlugin, intervalIn} = await import('../../operations/timeseries/plugin.js')
      const seconds = intervalIn(flags.interval)
      return this.change(flags, (cluster) => planPlugin(cluster, [flags.database ?? 'postgres'], seconds))
    }
    const [{openPlugin}, {planInstallPlugin}] = await Promise.all([
      import('../../upgrade/plugins/plugin-package.js'),
      import('../../upgrade/plugins/plugins.js'),
    ])
    const plugin = await openPlugin(flags.pkg, terminal.say, flags.plugin)
    try {
      await this.change(flags, (cluster) => planInstallPlugin(cluster, plugin, !flags['skip-check-version']))
    } finally {
      await plugin.dispose()
    }
  }
}
