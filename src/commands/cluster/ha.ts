import {Flags} from '@oclif/core'
import {changeFlags, jsonFlag, targetFlags} from '../../cli/flags.js'
import {PtkCommand} from '../../cli/ptk-command.js'
import {terminal} from '../../cli/terminal.js'
import type {HaSpec} from '../../spec/types.js'

const CHANGE = {...targetFlags, ...changeFlags}
const VIP = {helpValue: 'ADDRESS', description: 'A virtual address that follows the primary, for all zones'}

export class InstallMogha extends PtkCommand {
  static override summary = 'Fail over automatically: install the HA agent, or change its settings'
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
    const [{planInstallHa}, {requestFor}] = await Promise.all([
      import('../../operations/ha/install.js'),
      import('../../operations/ha/request.js'),
    ])
    const written = flags['node-conf'] === undefined ? (await this.spec(flags))?.ha : await imported(flags['node-conf'])
    await this.change(flags, (cluster) => planInstallHa(cluster, requestFor(cluster.record, written, flags)))
  }
}

async function imported(file: string): Promise<HaSpec> {
  const conf = await (await import('../../services/agent/node-conf.js')).loadNodeConf(file)
  if (conf.ignored.length > 0) terminal.warn(`These keys of ${file} have no effect: ${conf.ignored.join(', ')}.`)
  return conf
}

export class InstallCm extends InstallMogha {
  static override summary =
    "Fail over automatically. It installs ptk's own HA agent, as install-mogha does, and not the vendor's CM"
}

export class LoadCmVip extends PtkCommand {
  static override summary = "Give the primary a virtual address. ptk's own HA agent holds it, and not the vendor's CM"
  static override flags = {...CHANGE, vip: Flags.string({...VIP, required: true})}

  async run(): Promise<void> {
    const {flags} = await this.parse(LoadCmVip)
    const [{planInstallHa}, {requestFor}, {requireHa}] = await Promise.all([
      import('../../operations/ha/install.js'),
      import('../../operations/ha/request.js'),
      import('../../operations/ha/pause.js'),
    ])
    await this.change(flags, (cluster) =>
      planInstallHa(cluster, requestFor(cluster.record, {policy: requireHa(cluster), files: {}}, flags)),
    )
  }
}

export class UninstallMogha extends PtkCommand {
  static override summary = 'Remove the HA agent, its etcd and its virtual address. The servers go on'
  static override flags = CHANGE

  async run(): Promise<void> {
    const {flags} = await this.parse(UninstallMogha)
    await this.change(flags, (await import('../../operations/ha/remove.js')).planUninstallHa)
  }
}

export class UninstallCm extends PtkCommand {
  static override summary =
    "Remove ptk's own HA agent, as uninstall-mogha does, or end the vendor's CM on an adopted cluster"
  static override flags = CHANGE

  async run(): Promise<void> {
    const {flags} = await this.parse(UninstallCm)
    const [{planUninstallCm}, {change}] = await Promise.all([
      import('../../operations/ha/remove.js'),
      import('../../cluster/run.js'),
    ])
    await this.report(
      flags,
      await change(await this.target(flags), this.invocation(flags), planUninstallCm, {allowsVendorCm: true}),
    )
  }
}

export class HaPause extends PtkCommand {
  static override summary = 'Keep the agents from restarting and promoting servers, until ha resume'
  static override flags = CHANGE

  async run(): Promise<void> {
    const {flags} = await this.parse(HaPause)
    const {planPause} = await import('../../operations/ha/pause.js')
    await this.change(flags, (cluster) => planPause(cluster, true))
  }
}

export class HaResume extends PtkCommand {
  static override summary = 'Let the agents act again'
  static override flags = CHANGE

  async run(): Promise<void> {
    const {flags} = await this.parse(HaResume)
    const {planPause} = await import('../../operations/ha/pause.js')
    await this.change(flags, (cluster) => planPause(cluster, false))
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
    const [{readHistory}, {tableText}] = await Promise.all([
      import('../../operations/ha/history.js'),
      import('../../cli/table.js'),
    ])
    const found = await this.inspect(flags, (cluster) => readHistory(cluster, flags.limit))
    const rows = found.history.map(({time, node, action, reason}) => [time, node, action, reason])
    const gaps = found.unreachable.map((id) => `Node ${id} cannot be reached, so its entries are missing.`)
    this.print(flags.json, found, [tableText(['time', 'node', 'action', 'reason'], rows), ...gaps].join('\n'))
  }
}
