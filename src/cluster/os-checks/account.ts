/** What the system allows the database user. */
import {limitIn} from '../../host/os-facts.js'
import {advice, type HostFinding} from './finding.js'
import type {Machine} from './machine.js'

const HIGHEST_SYSTEM_UID = 999
const LIMIT_NAMES = {nofile: 'open files', nproc: 'processes'} as const
const LOCALE_OPTION = /^--(?:locale|lc-[a-z]+)(?:[= ](.+))?$/

export function checkAccount(machine: Machine): HostFinding[] {
  return [...checkLimits(machine), ...checkLogout(machine), ...checkLocales(machine), ...checkSelinux(machine)]
}

function checkLimits(machine: Machine): HostFinding[] {
  const {host, os, advised, cluster} = machine
  return (['nofile', 'nproc'] as const).flatMap((name) => {
    // PAM refuses the login of a user whose limit is above what the kernel can give.
    const value = Math.min(advised.limits[name], name === 'nofile' ? limitIn(os.sysctl['fs.nr_open']) : Infinity)
    const present = limitOf(machine, name)
    if (present >= value) return []
    const message = `${cluster.user} may have ${present} ${LIMIT_NAMES[name]} on ${host}.`
    return [
      advice('User_Ulimit', message, `Set ${name} to ${value}.`, {kind: 'limit', user: cluster.user, name, value}),
    ]
  })
}

/** The user may not exist yet, so this reads the rules as pam_limits does: the closest match wins, and then the last. */
function limitOf({facts, os, cluster}: Machine, name: keyof typeof LIMIT_NAMES): number {
  if (facts.access.login === cluster.user && !facts.access.isRoot) return os.ownLimits[name]
  const ruleFor = (type: string): string | undefined =>
    ['*', `@${cluster.group}`, cluster.user]
      .flatMap((domain) =>
        os.limitRules.filter(
          ([who, kind, item]) => who === domain && [type, '-'].includes(kind ?? '') && item === name,
        ),
      )
      .at(-1)?.[3]
  const soft = ruleFor('soft')
  return Math.min(soft === undefined ? os.ownLimits[name] : limitIn(soft), limitIn(ruleFor('hard')))
}

function checkLogout({host, facts, os, cluster}: Machine): HostFinding[] {
  if (!facts.hasSystemd) return []
  const risk = (key: string, effect: string): HostFinding => ({
    item: 'SysCtl_Parameter',
    weight: 'risk',
    code: 'LOGOUT_ENDS_SERVER',
    message: `logind on ${host} has ${key}=yes, so ${effect}.`,
    hint: `Set ${key}=no in logind.conf.`,
    remedies: [{kind: 'logind', key}],
  })
  // logind spares system accounts, and ptk makes one of those.
  const isPlainUser = (facts.user?.uid ?? 0) > HIGHEST_SYSTEM_UID
  return [
    ...(os.atLogout.removesIpc && isPlainUser
      ? [risk('RemoveIPC', `the server loses its shared memory when ${cluster.user} logs out`)]
      : []),
    ...(os.atLogout.killsProcesses && facts.access.login !== 'root'
      ? [risk('KillUserProcesses', `a server that ptk starts is killed when ${facts.access.login} logs out`)]
      : []),
  ]
}

/** A standby needs the locale too, or it refuses every connection. */
function checkLocales({host, os, cluster: {initdbOptions}}: Machine): HostFinding[] {
  const plain = (name: string): string => name.toLowerCase().replaceAll('-', '')
  const named = initdbOptions.flatMap((option, index) => {
    const match = LOCALE_OPTION.exec(option)
    return match ? (match[1] ?? initdbOptions[index + 1] ?? []) : []
  })
  const missing = [...new Set(named)].filter((name) => os.locales?.some((it) => plain(it) === plain(name)) === false)
  const language = advice(
    'Unicode',
    `The system's LANG on ${host} is ${os.language}.`,
    'Choose one with UTF-8, or clients there show other text wrongly.',
  )
  return [
    ...missing.map((name): HostFinding => ({
      item: 'Unicode',
      weight: 'need',
      code: 'LOCALE_MISSING',
      message: `${host} lacks the locale ${name}, which gs_initdb_opts names.`,
      hint: 'Generate it there with localedef.',
      remedies: /^\w+\.[\w-]+$/.test(name) ? [{kind: 'locale', name}] : [],
    })),
    ...(/^(|C|POSIX|.*\.utf-?8(@.*)?)$/i.test(os.language) ? [] : [language]),
  ]
}

function checkSelinux({host, os}: Machine): HostFinding[] {
  if (!os.isSelinuxEnforcing) return []
  const hint = 'The server runs unconfined under the stock policy. If yours denies it, make SELinux permissive.'
  return [advice('Selinux', `SELinux is enforcing on ${host}.`, hint, {kind: 'permissive'})]
}
