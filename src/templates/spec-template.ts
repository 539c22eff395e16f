import {homedir} from 'node:os'
import {join} from 'node:path'

export interface TemplateOptions {
  /** Nodes on this machine, with no SSH. */
  local: boolean
  /** Three nodes instead of one. */
  cluster: boolean
  name?: string
  user?: string
  group?: string
  port?: number
  baseDir?: string
}

const LOCAL_PORT_STEP = 10

const SSH_OPTION = `  ssh_option:                 # what is left out comes from ~/.ssh/config and the agent
    user: root                # or a user with sudo, or one who owns base_dir
    # port: 22
    # key_file: ~/.ssh/id_ed25519
    # password: \${SSH_PASSWORD}
`

function scalar(text: string): string {
  return /^[\w/][\w/.-]*$/.test(text) && !/^null$/i.test(text) ? text : JSON.stringify(text)
}

/** A plain user cannot write under /opt, and root's home is closed to the database user. */
function defaultBaseDir(local: boolean, name: string): string {
  return local && process.getuid?.() !== 0 ? join(homedir(), 'ptk', name) : `/opt/${name}`
}

export function clusterTemplate(options: TemplateOptions): string {
  const {local, cluster, name = 'c1', user = local ? undefined : 'omm', group, port = 26_000} = options
  const baseDir = options.baseDir ?? defaultBaseDir(local, name)
  const nodes = (cluster ? ['primary', 'standby', 'standby'] : ['primary']).map((role, index) => {
    const entry = `  - host: ${local ? '127.0.0.1' : `192.0.2.${11 + index}`}\n    role: ${role}\n`
    if (!local || !cluster) return entry
    const ownDir = scalar(join(baseDir, `node${index + 1}`))
    return `${entry}    db_port: ${port + index * LOCAL_PORT_STEP}\n    base_dir: ${ownDir}\n`
  })
  return `# Check this file:  ptk validate -f config.yaml
# Install it:       ptk cluster install -f config.yaml -p PACKAGE
global:
  cluster_name: ${scalar(name)}
  # The OS user that runs the database, and its superuser.
  ${user === undefined ? '# user: omm                 # by default you, or omm if you are root' : `user: ${scalar(user)}`}
  ${group === undefined ? '# group: omm' : `group: ${scalar(group)}`}
  db_password: \${DB_PASSWORD} # from the environment; or a token from \`ptk encrypt\`
  db_port: ${port}
  # Holds app, data, log, tool and tmp, unless data_dir and the like say otherwise.
  base_dir: ${scalar(baseDir)}
  # package: ./server.tar.gz  # instead of -p
${cluster ? '  synchronous: 1              # standbys that confirm each commit\n' : ''}\
  # db_conf:
  #   max_connections: 200
  # users:
  #   - name: app
  #     password: \${APP_PASSWORD}
  #     from: [${local ? '127.0.0.1/32' : '192.0.2.0/24'}]
  # databases:
  #   - name: app
  #     owner: app
${local ? '' : SSH_OPTION}\
db_servers:
${nodes.join('')}`
}

export function scaleOutTemplate(): string {
  return `# Nodes to add to a cluster. What is left out comes from that cluster.
# Check this file:  ptk validate -f scale-out.yaml
db_servers:
  - host: 192.0.2.14
    role: standby
    # db_port: 26000
    # ssh_option:
    #   user: root
  # - host: 192.0.2.15
  #   role: cascade_standby
  #   upstream_host: 192.0.2.14 # the standby that it follows
`
}
