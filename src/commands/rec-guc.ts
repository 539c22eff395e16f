import {Flags} from '@oclif/core'
import {clusterOf, jsonFlag, targetFlags} from '../cli/flags.js'
import {PtkCommand} from '../cli/ptk-command.js'
import {ENGINE_NAMES} from '../library/front-end.js'

export default class RecGuc extends PtkCommand {
  static override summary = "Recommend settings for a cluster's hosts, for this machine, or for given hardware"
  static override flags = {
    ...targetFlags,
    ...jsonFlag,
    engine: Flags.option({
      options: ENGINE_NAMES,
      description: "By default the cluster's, or else opengauss",
    })(),
    memory: Flags.string({helpValue: 'SIZE', description: 'The memory for one server, such as 16GB'}),
    cpus: Flags.integer({min: 1, max: 4096, description: 'The CPUs for one server'}),
    storage: Flags.option({options: ['ssd', 'hdd'] as const, description: 'What the data is on'})(),
    connections: Flags.integer({
      min: 1,
      max: 262_143,
      description: 'The sessions to plan for; by default max_connections',
    }),
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(RecGuc)
    const {engine, memory, cpus, storage, connections} = flags
    const hardware = {memory, cpus, storage, connections}
    const advice = await this.query({query: 'recommended-settings', cluster: clusterOf(flags), engine, ...hardware})
    const {adviceText} = await import('../cli/advice-text.js')
    this.print(flags.json, advice, adviceText(advice))
  }
}
