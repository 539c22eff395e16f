import {Flags} from '@oclif/core'
import {changeFlags, clusterOf, jsonFlag, targetFlags} from '../../cli/flags.js'
import {PtkCommand} from '../../cli/ptk-command.js'

const CHANGE = {...targetFlags, ...changeFlags}
const VIP = {helpValue: 'ADDRESS', description: 'A virtual address that follows the primary, for all zones'}

export class InstallMogha extends PtkCommand {
  static override summary = 'Enable automatic failover: install the HA agent, or change its settings'
  static override flags = {
    ...CHANGE,
    mode: Flags.option({
      options: ['full', 'lite'] as const,
      description: 'With etcd, or with two nodes and their gateway. By default global.ha.mode, or full',
    })(),
    'node-conf': Flags.string({
      helpValue: 'FILE',
      description: "Take the settings from MogHA's node.conf, instead of global.ha",
    }),
    witness: Flags.string({helpValue: 'HOST', description: 'A further host for etcd, which two nodes need'}),
    vip: Flags.string(VIP),
    ping: Flags.string({
      multiple: true,
      helpValue: 'ADDRESS',
      description: "The arbiter of lite mode. By default each node's gateway",
    }),
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(InstallMogha)
    const {'node-conf': nodeConf, mode, witness, vip, ping} = flags
    await this.change(flags, {operation: 'enable-ha', cluster: clusterOf(flags), nodeConf, mode, witness, vip, ping})
  }
}

export class InstallCm extends InstallMogha {
  static override summary =
    "Enable automatic failover. It installs ptk's own HA agent, as install-mogha does, and not the vendor's CM"
}

export class LoadCmVip extends PtkCommand {
  static override summary = "Give the primary a virtual address. ptk's own HA agent holds it, and not the vendor's CM"
  static override flags = {...CHANGE, vip: Flags.string({...VIP, required: true})}

  async run(): Promise<void> {
    const {flags} = await this.parse(LoadCmVip)
    await this.change(flags, {operation: 'set-vip', cluster: clusterOf(flags), vip: flags.vip})
  }
}

export class UninstallMogha extends PtkCommand {
  static override summary =
    'Disable automatic failover: remove the HA agent, its etcd and its virtual address. The servers keep running'
  static override flags = CHANGE

  async run(): Promise<void> {
    const {flags} = await this.parse(UninstallMogha)
    await this.change(flags, {operation: 'disable-ha', cluster: clusterOf(flags)})
  }
}

export class UninstallCm extends PtkCommand {
  static override summary =
    "Remove ptk's own HA agent, as uninstall-mogha does, or end the vendor's CM on an adopted cluster"
  static override flags = CHANGE

  async run(): Promise<void> {
    const {flags} = await this.parse(UninstallCm)
    await this.change(flags, {operation: 'uninstall-cm', cluster: clusterOf(flags)})
  }
}

export class HaPause extends PtkCommand {
  static override summary = 'Keep the agents from restarting and promoting servers, until ha resume'
  static override flags = CHANGE

  async run(): Promise<void> {
    const {flags} = await this.parse(HaPause)
    await this.change(flags, {operation: 'pause-ha', cluster: clusterOf(flags)})
  }
}

export class HaResume extends PtkCommand {
  static override summary = 'Let the agents act again'
  static override flags = CHANGE

  async run(): Promise<void> {
    const {flags} = await this.parse(HaResume)
    await this.change(flags, {operation: 'resume-ha', cluster: clusterOf(flags)})
  }
}

export class HaHistory extends PtkCommand {
  static override summary = 'Show what the agents decided and did, and why'
  static override flags = {
    ...targetFlags,
    ...jsonFlag,
    limit: Flags.integer({min: 1, max: 10_000, default: 50, description: 'The number of entries'}),
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(HaHistory)
    const found = await this.query({query: 'ha-history', cluster: clusterOf(flags), limit: flags.limit})
    const {tableText} = await import('../../cli/table.js')
    const rows = found.history.map(({time, node, action, reason}) => [time, node, action, reason])
    const gaps = found.unreachable.map((id) => `Node ${id} cannot be reached, so its entries are missing.`)
    this.print(flags.json, found, [tableText(['time', 'node', 'action', 'reason'], rows), ...gaps].join('\n'))
  }
}
