import {jsonFlag} from '../cli/flags.js'
import {PtkCommand} from '../cli/ptk-command.js'

export default class Ls extends PtkCommand {
  static override summary = 'List the clusters that this machine knows'
  static override flags = jsonFlag

  async run(): Promise<void> {
    const {flags} = await this.parse(Ls)
    const clusters = await this.query({query: 'clusters'})
    const {listText} = await import('../cli/list-text.js')
    this.print(flags.json, {clusters}, listText(clusters))
  }
}
