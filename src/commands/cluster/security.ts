import {Flags} from '@oclif/core'
import {changeFlags, targetFlags, timeoutFlag} from '../../cli/flags.js'
import {PtkCommand} from '../../cli/ptk-command.js'

const CHANGE = {...targetFlags, ...changeFlags, ...timeoutFlag}

export class GenCertFiles extends PtkCommand {
  static override summary =
    'Make an authority and node certificates, use them for clients and replication, and renew them'
  static override flags = {
    ...CHANGE,
    output: Flags.string({
      char: 'o',
      helpValue: 'FILE',
      description: "Where to write the authority's certificate, for clients",
    }),
    san: Flags.string({
      multiple: true,
      multipleNonGreedy: true,
      delimiter: ',',
      helpValue: 'NAME',
      description: 'A further name or address by which clients reach the nodes',
    }),
    days: Flags.integer({min: 1, max: 3600, description: 'How long a certificate holds; at first 825'}),
    renew: Flags.boolean({description: 'Also replace the certificates that are still good'}),
    force: Flags.boolean({description: 'Replace certificates that ptk did not make'}),
    remove: Flags.boolean({
      exclusive: ['output', 'san', 'days', 'renew', 'force'],
      description: 'Turn TLS off and delete the keys',
    }),
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(GenCertFiles)
    const {planTls, planTlsRemoval} = await import('../../operations/security/tls.js')
    const timeoutMs = flags['time-out']
    await this.change(flags, (cluster) =>
      flags.remove ? planTlsRemoval(cluster, timeoutMs) : planTls(cluster, {...flags, names: flags.san, timeoutMs}),
    )
  }
}

export class InstallKerberosServer extends PtkCommand {
  static override summary = 'Run an MIT KDC beside each node'
  static override flags = {
    ...CHANGE,
    realm: Flags.string({description: 'By default OPENGAUSS.ORG'}),
    port: Flags.integer({
      min: 1024,
      max: 64_000,
      description: "The port of node 6001's KDC, on loopback; by default 21732",
    }),
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(InstallKerberosServer)
    const {planKdcInstall} = await import('../../operations/security/kerberos.js')
    await this.change(flags, (cluster) => planKdcInstall(cluster, {...flags, timeoutMs: flags['time-out']}))
  }
}

export class UninstallKerberosServer extends PtkCommand {
  static override summary = 'Stop the KDCs and delete their keys'
  static override flags = CHANGE

  async run(): Promise<void> {
    const {flags} = await this.parse(UninstallKerberosServer)
    const {planKdcRemoval} = await import('../../operations/security/kerberos.js')
    await this.change(flags, (cluster) => planKdcRemoval(cluster, flags['time-out']))
  }
}

export class AddKerberosAuth extends PtkCommand {
  static override summary = 'Make the nodes log in to one another with Kerberos'
  static override flags = CHANGE

  async run(): Promise<void> {
    const {flags} = await this.parse(AddKerberosAuth)
    const {planKerberosAuth} = await import('../../operations/security/kerberos.js')
    await this.change(flags, (cluster) => planKerberosAuth(cluster, true, flags['time-out']))
  }
}

export class DelKerberosAuth extends PtkCommand {
  static override summary = 'Let the nodes log in to one another as they did before Kerberos'
  static override flags = CHANGE

  async run(): Promise<void> {
    const {flags} = await this.parse(DelKerberosAuth)
    const {planKerberosAuth} = await import('../../operations/security/kerberos.js')
    await this.change(flags, (cluster) => planKerberosAuth(cluster, false, flags['time-out']))
  }
}
