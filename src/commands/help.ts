/** `ptk --help` and `ptk cluster --help`, grouped by task. package.json names this class for oclif. */
import {Help, type Interfaces} from '@oclif/core'
import {ALIASES} from './aliases.js'

type Groups = Readonly<Record<string, readonly string[]>>

/** Commands and topics, as they are typed. A command is listed once, under its plainest name. */
export const ROOT_GROUPS: Groups = {
  'Get started': ['demo', 'template', 'validate', 'checkos', 'install'],
  'Operate a cluster': ['ls', 'status', 'start', 'stop', 'restart', 'uninstall', 'cluster'],
  'Adopt a cluster': ['manage', 'init-cluster'],
  Diagnose: ['collect', 'rec-guc', 'exec'],
  Packages: ['download', 'cache', 'candidate'],
  'Files for other tools': ['gen-ptkc', 'gen-om-xml', 'gen-static-config'],
  'This machine': ['encrypt', 'meta', 'env', 'completion', 'self', 'version'],
}

/** The same, after `ptk cluster`. */
export const CLUSTER_GROUPS: Groups = {
  'Install and remove': ['install', 'apply', 'adopt', 'uninstall'],
  Watch: ['status', 'inspect', 'show-config', 'shell'],
  'Start and stop': ['start', 'stop', 'restart'],
  'Change the primary': ['switchover', 'failover', 'promote', 'demote'],
  'Add, remove and repair nodes': ['scale-out', 'scale-in', 'build', 'refresh', 'takeover', 'throwout'],
  'Automatic failover': [
    'ha enable',
    'ha disable',
    'ha pause',
    'ha resume',
    'ha history',
    'load-cm-vip',
    'install-cm',
    'uninstall-cm',
  ],
  'Back up and restore': ['backup', 'restore'],
  Settings: ['settings', 'settings set', 'hba', 'hba set', 'rename', 'modify-comment'],
  'TLS and Kerberos': [
    'tls',
    'tls disable',
    'install-kerberos-server',
    'add-kerberos-auth',
    'del-kerberos-auth',
    'uninstall-kerberos-server',
  ],
  Upgrade: ['upgrade', 'upgrade-commit', 'upgrade-rollback', 'is-in-upgrade'],
  'Plugins and time series': ['list-plugins', 'install-plugin', 'timeseries'],
}

export class TaskHelp extends Help {
  protected override showRootHelp(): Promise<void> {
    this.log(`${this.formatRoot()}\n`)
    return this.#showGroups(ROOT_GROUPS, '')
  }

  protected override showTopicHelp(topic: Interfaces.Topic): Promise<void> {
    if (topic.name !== 'cluster') return super.showTopicHelp(topic)
    this.log(this.formatTopic(topic))
    return this.#showGroups(CLUSTER_GROUPS, 'cluster:')
  }

  #showGroups(groups: Groups, prefix: string): Promise<void> {
    for (const [heading, names] of Object.entries(groups)) {
      const rows = names.map((name) => [name, this.#describe(prefix + name.replaceAll(' ', ':'), prefix)])
      const list = this.renderList(rows, {indentation: 2, spacer: '\n', stripAnsi: this.opts.stripAnsi})
      this.log(`${this.section(heading.toUpperCase(), list)}\n`)
    }
    return Promise.resolve()
  }

  #describe(id: string, prefix: string): string {
    const command = this.config.findCommand(id)
    if (!command) return `${this.config.findTopic(id)?.description}. See: ptk ${id.replaceAll(':', ' ')} --help`
    const original = ALIASES[id] ?? id
    const others = [original, ...Object.keys(ALIASES).filter((alias) => ALIASES[alias] === original)]
      .filter((other) => other !== id && (prefix === '' ? !other.includes(':') : other.startsWith(prefix)))
      .map((other) => other.slice(prefix.length).replaceAll(':', ' '))
    return others.length > 0 ? `${command.summary}. Also: ${others.join(', ')}` : (command.summary ?? '')
  }
}
