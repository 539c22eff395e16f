/** The SSH configuration with which the nodes and the dedicated host call one another. */

const SSH_OPTIONS = [
  'IdentitiesOnly yes',
  'BatchMode yes',
  'StrictHostKeyChecking yes',
  'CheckHostIP no',
  'LogLevel error',
  'ConnectTimeout 10',
  'ServerAliveInterval 15',
  // The default of recent releases costs more than sending a segment does.
  'KexAlgorithms curve25519-sha256@libssh.org,ecdh-sha2-nistp256,diffie-hellman-group-exchange-sha256',
]

export interface SshPeer {
  alias: string
  address: string
  port: number
}

export function sshConfig(directory: string, peers: readonly SshPeer[]): string {
  return [
    ...peers.map(
      ({alias, address, port}) => `Host ${alias}\n  HostName ${address}\n  Port ${port}\n  HostKeyAlias ${alias}`,
    ),
    'Host *',
    `  IdentityFile "${directory}/key"`,
    `  UserKnownHostsFile "${directory}/known_hosts"`,
    ...SSH_OPTIONS.map((option) => `  ${option}`),
    '',
  ].join('\n')
}
