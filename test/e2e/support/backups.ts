import {TestCluster} from './cluster.js'

/** A cluster with a table of numbers, and short ways to back it up and look at it. */
export class BackedUpCluster extends TestCluster {
  /** The repository is on `repositoryHost`, or on a mount if that is null. */
  constructor(lab, engine, size, repositoryHost, {backup = {}, ...global} = {}) {
    const nodes = Array.from({length: size}, (_, index) => ({role: index === 0 ? 'primary' : 'standby'}))
    super(lab, engine, {
      nodes,
      global: {
        backup: {
          ...(repositoryHost && {host: repositoryHost.address}),
          path: repositoryHost ? '/srv/backup' : '/media/shared',
          ...backup,
        },
        ...global,
      },
    })
    this.repositoryHost = repositoryHost ?? this.hosts[0]
    this.primary = this.hosts[0]
  }

  run(statement) {
    return this.sql(this.primary, statement, 'shop')
  }

  add(number) {
    return this.run(`insert into numbers values (${number})`)
  }

  async numbersOn(host) {
    return (await this.sql(host, 'select n from numbers order by 1', 'shop')).split('\n').filter(Boolean).map(Number)
  }

  /** By the server's clock, to the microsecond. */
  now() {
    return this.run('select clock_timestamp()')
  }

  async backUp(...flags) {
    return (await this.ok(['backup', 'create', '-y', '--json', ...flags])).json().backup
  }

  async listing() {
    return (await this.ok(['backup', 'ls', '--json'])).json()
  }

  async ids() {
    return (await this.listing()).backups.map(({id}) => id)
  }

  /** Runs a script in the directory of the newest history. */
  async inHistory(script, options = {}) {
    const {stdout} = await this.repositoryHost.sh(
      `for history in ${this.spec.global.backup.path}/c1/2*; do :; done; cd "$history"\n${script}`,
      options,
    )
    return stdout.trim()
  }
}
