import {Flags} from '@oclif/core'
import {clusterOf, jsonFlag, targetFlags} from '../cli/flags.js'
import {PtkCommand} from '../cli/ptk-command.js'

export class GenOmXml extends PtkCommand {
  static override summary = "Print the cluster's XML for openGauss's gs_om tools"
  static override flags = {
    ...targetFlags,
    output: Flags.string({char: 'o', helpValue: 'FILE', description: 'Write it there, and print the path'}),
    ...jsonFlag,
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(GenOmXml)
    const written = await this.query({query: 'om-xml', cluster: clusterOf(flags), output: flags.output})
    this.print(flags.json, written, written.file ?? written.xml.trimEnd())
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
    const written = await this.query({query: 'static-configs', cluster: clusterOf(flags), output: flags.output})
    this.print(flags.json, written, written.files.map(({path}) => path).join('\n'))
  }
}
