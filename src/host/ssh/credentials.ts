import ssh2, {type AnyAuthMethod, type ParsedKey} from 'ssh2'
import {refusal} from '../../errors.js'
import type {Secret} from '../../secret.js'
import {resolveSecret} from '../../state/secrets.js'
import {type KeyFile, loadKeyFile, publicHalf} from './private-key.js'
import type {Hop} from './route.js'

/** One way to prove who we are. */
export interface Credential {
  /** For messages: `the key /home/me/.ssh/id_rsa`. */
  description: string
  /** Whether it is worth trying, given the methods that the server names. */
  suits(methods: readonly string[]): boolean
  request: AnyAuthMethod
}

export interface Credentials {
  /** In the order to try them. */
  usable: Credential[]
  /** Keys that exist but could not be read, each with the reason. */
  skipped: string[]
}

const AGENT_PATIENCE_MS = 5000

const takesKeys = (methods: readonly string[]): boolean => methods.includes('publickey')

export async function gatherCredentials(hop: Hop): Promise<Credentials> {
  const [password, passphrase] = await Promise.all([
    hop.password && resolveSecret(hop.password),
    hop.passphrase && resolveSecret(hop.passphrase),
  ])
  const passwords = password ? passwordCredentials(hop.user, password) : []
  if (hop.keyFile) {
    const key = await specifiedKey(hop, await loadKeyFile(hop.keyFile, passphrase))
    return {usable: [...key, ...passwords], skipped: []}
  }

  const files = await Promise.all([...new Set(hop.identityFiles)].map((path) => loadKeyFile(path, passphrase)))
  const named = await Promise.all(files.map(publicHalf))
  const isNamed = (key: ParsedKey): boolean => named.some((half) => half?.equals(key.getPublicSSH()))
  const agentKeys = await listAgentKeys(hop)
  // A server allows few attempts, so what the user named goes before whatever else the agent holds.
  const usable = [
    ...passwords,
    ...files.flatMap((file) => (file.state === 'ready' ? [keyCredential(hop.user, file.path, file.key)] : [])),
    ...agentCredentials(hop, [
      ...agentKeys.filter((key) => isNamed(key) && !files.some((file) => holds(file, key))),
      ...agentKeys.filter((key) => !isNamed(key) && !hop.identitiesOnly),
    ]),
  ]
  const skipped = files.flatMap((file) =>
    file.state === 'locked' || file.state === 'unusable' ? [`${file.path} was skipped: ${file.reason}.`] : [],
  )
  return {usable, skipped}
}

function holds(file: KeyFile, key: ParsedKey): boolean {
  return file.state === 'ready' && file.key.getPublicSSH().equals(key.getPublicSSH())
}

async function specifiedKey(hop: Hop, file: KeyFile): Promise<Credential[]> {
  if (file.state === 'ready') return [keyCredential(hop.user, file.path, file.key)]
  if (file.state === 'locked') {
    const half = await publicHalf(file)
    const candidates = (await listAgentKeys(hop)).filter((key) => half?.equals(key.getPublicSSH()) ?? true)
    if (candidates.length > 0) return agentCredentials(hop, candidates)
  }
  throw refusal(
    'SSH_KEY_UNREADABLE',
    `cannot use the key ${file.path} for ${hop.label}: ${file.reason}.`,
    file.state === 'locked' && !file.path.endsWith('.pub')
      ? `Set ${hop.specKey}.passphrase, or load the key into your agent with ssh-add.`
      : `Set ${hop.specKey}.key_file to a private key, or remove it to use the agent and ~/.ssh.`,
  )
}

function keyCredential(username: string, path: string, key: ParsedKey): Credential {
  return {description: `the key ${path}`, suits: takesKeys, request: {type: 'publickey', username, key}}
}

function passwordCredentials(username: string, password: Secret): Credential[] {
  const description = 'the password'
  return [
    {
      description,
      suits: (methods) => methods.includes('password'),
      request: {type: 'password', username, password: password.reveal()},
    },
    {
      description,
      // Only as a substitute: a wrong password that is sent twice counts twice towards a lock-out.
      suits: (methods) => methods.includes('keyboard-interactive') && !methods.includes('password'),
      request: {
        type: 'keyboard-interactive',
        username,
        prompt: (_name, _instructions, _language, prompts, answer) =>
          answer(prompts.map(({echo}) => (echo ? '' : password.reveal()))),
      },
    },
  ]
}

/** An agent that is gone or silent counts as empty, as a stale SSH_AUTH_SOCK is common. */
function listAgentKeys({agentSocket}: Hop): Promise<ParsedKey[]> {
  if (!agentSocket) return Promise.resolve([])
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, AGENT_PATIENCE_MS, [])
    new ssh2.OpenSSHAgent(agentSocket).getIdentities((_error, keys = []) => {
      clearTimeout(timer)
      resolve(keys as ParsedKey[])
    })
  })
}

function agentCredentials({user: username, agentSocket}: Hop, keys: ParsedKey[]): Credential[] {
  if (!agentSocket || keys.length === 0) return []
  const agent = new ssh2.OpenSSHAgent(agentSocket)
  agent.getIdentities = (callback) => callback(null, keys)
  const description = keys.length === 1 ? 'a key of the agent' : `${keys.length} keys of the agent`
  return [{description, suits: takesKeys, request: {type: 'agent', username, agent}}]
}
