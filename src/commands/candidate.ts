import {Flags} from '@oclif/core'
import {jsonFlag} from '../cli/flags.js'
import {PtkCommand} from '../cli/ptk-command.js'

const ENGINE = {helpValue: 'ENGINE', description: 'postgresql, opengauss, mogdb or uqbar'}

export class CandidateDb extends PtkCommand {
  static override summary = 'List the releases that ptk knows'
  static override flags = {engine: Flags.string(ENGINE), ...jsonFlag}

  async run(): Promise<void> {
    const {flags} = await this.parse(CandidateDb)
    const [{candidates}, {tableText}] = await Promise.all([
      import('../upgrade/candidates.js'),
      import('../cli/table.js'),
    ])
    const releases = candidates(flags.engine)
    const rows = releases.map((each) => [each.software, each.version, each.number, each.lifecycle, each.release_date])
    this.print(
      flags.json,
      {releases},
      tableText(['Software', 'Version', 'Number', 'Lifecycle Policy', 'Release Date'], rows),
    )
  }
}

export class CandidateUpgrade extends PtkCommand {
  static override summary = 'Say whether one version can be upgraded to another, and how; exit 3 if not'
  static override flags = {
    engine: Flags.string({...ENGINE, required: true}),
    from: Flags.string({required: true, helpValue: 'VERSION', description: 'The version that runs'}),
    to: Flags.string({required: true, helpValue: 'VERSION', description: 'The target'}),
    ...jsonFlag,
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(CandidateUpgrade)
    const {engine, from, to} = flags
    const {methods, whyNotRolling} = (await import('../upgrade/candidates.js')).judgeByName(engine, from, to)
    const text = `${from} to ${to}: ${methods.join(', ')}${whyNotRolling ? `\nNot rolling: ${whyNotRolling}.` : ''}`
    this.print(flags.json, {engine, from, to, allowed: true, methods, why_not_rolling: whyNotRolling}, text)
  }
}

export class CandidateOs extends PtkCommand {
  static override summary = 'List the systems that packages are published for, and those that ptk was tested on'
  static override flags = jsonFlag

  async run(): Promise<void> {
    const {flags} = await this.parse(CandidateOs)
    const [platforms, {tableText}] = await Promise.all([import('../download/platforms.js'), import('../cli/table.js')])
    const systems = platforms.systems()
    const head = [
      'ID',
      'OS',
      'Installation package',
      'Deploy tested (OS Version)',
      'Fully compatibility tested (MogDB Version)',
    ]
    const rows = systems.map((each) => [
      each.id,
      `${each.os} ${each.cpu}`,
      each.packages.join('; '),
      each.deploy_tested,
      each.mogdb_tested,
    ])
    this.print(flags.json, {systems}, tableText(head, rows))
  }
}

export class CandidateCpu extends PtkCommand {
  static override summary = 'List the CPUs that packages are published for'
  static override flags = jsonFlag

  async run(): Promise<void> {
    const {flags} = await this.parse(CandidateCpu)
    const [platforms, {tableText}] = await Promise.all([import('../download/platforms.js'), import('../cli/table.js')])
    const cpus = platforms.cpus()
    const rows = cpus.map((each) => [each.model, each.architecture, each.architecture_tested ? 'yes' : 'no'])
    this.print(flags.json, {cpus}, tableText(['CPU Model', 'Architecture', 'Architecture tested'], rows))
  }
}
