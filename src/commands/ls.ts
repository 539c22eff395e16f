import {jsonFlag} from '../cli/flags.js'
import {PtkCommand} from '../cli/ptk-command.js'
import {terminal} from '../cli/terminal.js'

export default class Ls extends PtkCommand {
  static override summary = 'List the clusters that this machine knows'
  static override flags = jsonFlag

  async run(): Promise<void> {
    const {flags} = await this.parse(Ls)
    const [{listClusters}, {listText}] = await Promise.all([import('../tools/list.js'), import('../cli/list-text.js')])
    const clusters = await listClusters(terminal.warn)
    this.print(flags.json, {clusters}, listText(clusters))
  }
}
