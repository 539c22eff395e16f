import {Flags} from '@oclif/core'
import {changeFlags, clusterOf, targetFlags, timeoutFlag} from '../../cli/flags.js'
import {PtkCommand} from '../../cli/ptk-command.js'

const CHANGE = {...targetFlags, ...changeFlags, ...timeoutFlag}

export class GenCertFiles extends PtkCommand {
  static override summary = 'Enable TLS for clients and replication: make a CA and node certificates, or renew them'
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
    const {san: names, days, renew, output, force, 'time-out': timeoutMs} = flags
    const cluster = clusterOf(flags)
    if (flags.remove) return this.change(flags, {operation: 'disable-tls', cluster, timeoutMs})
    await this.change(flags, {operation: 'enable-tls', cluster, names, days, renew, output, force, timeoutMs})
  }
}

export class TlsDisable extends PtkCommand {
  static override summary = 'Turn TLS off and delete the keys'
  static override flags = CHANGE

  async run(): Promise<void> {
    const {flags} = await this.parse(TlsDisable)
    await this.change(flags, {operation: 'disable-tls', cluster: clusterOf(flags), timeoutMs: flags['time-out']})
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
    await this.change(flags, {
      operation: 'install-kdc',
      cluster: clusterOf(flags),
      realm: flags.realm,
      port: flags.port,
      timeoutMs: flags['time-out'],
    })
  }
}

export class UninstallKerberosServer extends PtkCommand {
  static override summary = 'Stop the KDCs and delete their keys'
  static override flags = CHANGE

  async run(): Promise<void> {
    const {flags} = await this.parse(UninstallKerberosServer)
    await this.change(flags, {operation: 'uninstall-kdc', cluster: clusterOf(flags), timeoutMs: flags['time-out']})
  }
}

export class AddKerberosAuth extends PtkCommand {
  static override summary = 'Make the nodes log in to one another with Kerberos'
  static override flags = CHANGE

  async run(): Promise<void> {
    const {flags} = await this.parse(AddKerberosAuth)
    await this.change(flags, {operation: 'add-kerberos-auth', cluster: clusterOf(flags), timeoutMs: flags['time-out']})
  }
}

export class DelKerberosAuth extends PtkCommand {
  static override summary = 'Let the nodes log in to one another as they did before Kerberos'
  static override flags = CHANGE

  async run(): Promise<void> {
    const {flags} = await this.parse(DelKerberosAuth)
    await this.change(flags, {
      operation: 'remove-kerberos-auth',
      cluster: clusterOf(flags),
      timeoutMs: flags['time-out'],
    })
  }
}
