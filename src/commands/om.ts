import {Flags} from '@oclif/core'
import {jsonFlag, targetFlags} from '../cli/flags.js'
import {PtkCommand} from '../cli/ptk-command.js'
import {terminal} from '../cli/terminal.js'

export class GenOmXml extends PtkCommand {
  static override summary = "Print the cluster's XML for openGauss's gs_om tools"
  static override flags = {
    ...targetFlags,
    output: Flags.string({char: 'o', helpValue: 'FILE', description: 'Write it there, and print the path'}),
    ...jsonFlag,
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(GenOmXml)
    const {describeForOm} = await import('../tools/om/describe.js')
    const {files, cluster} = await describeForOm(await this.target(flags), await this.spec(flags), terminal)
    const xml = files.clusterXml(cluster)
    if (flags.output !== undefined) await (await import('../state/output-file.js')).writeResult(flags.output, xml)
    this.print(flags.json, {name: cluster.name, file: flags.output ?? null, xml}, flags.output ?? xml.trimEnd())
  }
}

export class GenStaticConfig extends PtkCommand {
  static override summary = "Write openGauss's cluster_static_config for each host, and print the paths"
  static override flags = {
    ...targetFlags,
    output: Flags.string({char: 'o', default: '.', helpValue: 'DIRECTORY', description: 'Where, on this machine'}),
    ...jsonFlag,
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(GenStaticConfig)
    const [{describeForOm}, {writeStaticConfigs}] = await Promise.all([
      import('../tools/om/describe.js'),
      import('../tools/om/write.js'),
    ])
    const described = await describeForOm(await this.target(flags), await this.spec(flags), terminal)
    const files = await writeStaticConfigs(described, flags.output)
    this.print(flags.json, {name: described.cluster.name, files}, files.map(({path}) => path).join('\n'))
  }
}
