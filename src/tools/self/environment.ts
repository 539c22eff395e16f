import {usageError} from '../../errors.js'
import {homePath} from '../../state/home.js'

const URLS = ['PTK_MIRROR', 'PTK_UPGRADE_URL']
const PROXIES = ['http_proxy', 'https_proxy', 'all_proxy', 'no_proxy']

/** The variables that ptk reads, as it takes them, with secrets masked. */
export function environmentOf({name: only}: {name?: string}): Record<string, string> {
  const {env} = process
  const masked = (url = ''): string => url.replace(/^(\w+:\/\/)?.*@/s, '$1***@').replace(/\?.*/s, '?***')
  const all: [string, string][] = [
    ['PTK_HOME', homePath()],
    ['PTK_SECRET_KEY', env.PTK_SECRET_KEY ? '***' : ''],
    ['PTK_NO_CHECK_VERSION', env.PTK_NO_CHECK_VERSION ?? ''],
    ...URLS.map((name): [string, string] => [name, masked(env[name])]),
    ...PROXIES.map((name): [string, string] => [name, masked(env[name] || env[name.toUpperCase()])]),
  ]
  if (only === undefined) return Object.fromEntries(all)
  const found = all.find(([name]) => name.toLowerCase() === only.toLowerCase())
  if (found) return Object.fromEntries([found])
  throw usageError('BAD_USAGE', `ptk has no variable ${only}.`, `It has ${all.map(([name]) => name).join(', ')}.`)
}
