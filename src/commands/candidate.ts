import {Flags} from '@oclif/core'
import {jsonFlag} from '../cli/flags.js'
import {PtkCommand} from '../cli/ptk-command.js'

const ENGINE = {helpValue: 'ENGINE', description: 'postgresql, opengauss, mogdb or uqbar'}

export class CandidateDb extends PtkCommand {
  static override summary = 'List the releases that ptk knows'
  static override flags = {engine: Flags.string(ENGINE), ...jsonFlag}

  async run(): Promise<void> {
    const {flags} = await this.parse(CandidateDb)
    const releases = await this.query({query: 'releases', engine: flags.engine})
    const {releasesText} = await import('../cli/candidate-text.js')
    this.print(flags.json, {releases}, releasesText(releases))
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
    const {methods, whyNotRolling} = await this.query({query: 'upgrade-methods', engine, from, to})
    const text = `${from} to ${to}: ${methods.join(', ')}${whyNotRolling ? `\nNot rolling: ${whyNotRolling}.` : ''}`
    this.print(flags.json, {engine, from, to, allowed: true, methods, why_not_rolling: whyNotRolling}, text)
  }
}

export class CandidateOs extends PtkCommand {
  static override summary = 'List the systems that packages are published for, and those that ptk was tested on'
  static override flags = jsonFlag

  async run(): Promise<void> {
    const {flags} = await this.parse(CandidateOs)
    const systems = await this.query({query: 'systems'})
    const {systemsText} = await import('../cli/candidate-text.js')
    this.print(flags.json, {systems}, systemsText(systems))
  }
}

export class CandidateCpu extends PtkCommand {
  static override summary = 'List the CPUs that packages are published for'
  static override flags = jsonFlag

  async run(): Promise<void> {
    const {flags} = await this.parse(CandidateCpu)
    const cpus = await this.query({query: 'cpus'})
    const {cpusText} = await import('../cli/candidate-text.js')
    this.print(flags.json, {cpus}, cpusText(cpus))
  }
}
