import {Flags} from '@oclif/core'
import {jsonFlag} from '../cli/flags.js'
import {PtkCommand} from '../cli/ptk-command.js'

const ENGINE = {helpValue: 'ENGINE', description: 'postgresql, opengauss, mogdb or uqbar'}

export class CandidateDb extends PtkCommand {
  static override summary = 'List the releases that ptk knows'
  static override flags = {engine: Flags.string(ENGINE), ...jsonFlag}

  async run(): Promise<void> {
    const {flags} = await this.parse(CandidateDb)
    const [{candidates}, text] = await Promise.all([
      import('../upgrade/candidates.js'),
      import('../cli/candidate-text.js'),
    ])
    const releases = candidates(flags.engine)
    this.print(flags.json, {releases}, text.releasesText(releases))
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
    const [platforms, text] = await Promise.all([
      import('../tools/download/platforms.js'),
      import('../cli/candidate-text.js'),
    ])
    const systems = platforms.systems()
    this.print(flags.json, {systems}, text.systemsText(systems))
  }
}

export class CandidateCpu extends PtkCommand {
  static override summary = 'List the CPUs that packages are published for'
  static override flags = jsonFlag

  async run(): Promise<void> {
    const {flags} = await this.parse(CandidateCpu)
    const [platforms, text] = await Promise.all([
      import('../tools/download/platforms.js'),
      import('../cli/candidate-text.js'),
    ])
    const cpus = platforms.cpus()
    this.print(flags.json, {cpus}, text.cpusText(cpus))
  }
}
