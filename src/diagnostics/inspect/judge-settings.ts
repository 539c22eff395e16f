import {commandFor, type Observation} from '../../cluster/observation.js'
import {chosenSettings} from '../../engine/member.js'
import {traitsOf} from '../../engine/traits.js'
import {scrubSetting} from '../../state/scrub.js'
import type {Examined} from './examine.js'
import {type Finding, findingsOn} from './finding.js'

const RISKS_WHEN_OFF = {
  fsync: ['critical', 'a power cut can corrupt the database'],
  autovacuum: ['warning', 'tables bloat, and plans go stale'],
} as const

export function judgeSettings(cluster: Observation, hosts: readonly Examined[]): Finding[] {
  const asked = hosts.filter(({settings}) => settings !== null)
  const names = [...new Set(asked.flatMap(({settings}) => Object.keys(settings?.inFiles ?? {})))].sort()
  const differing = names.filter((name) => differs(cluster, asked, name))
  return [
    ...differing.map((name) => difference(cluster, asked, name)),
    ...asked.flatMap((examined) => judgeOne(cluster, examined, differing)),
  ]
}

function valueOn({settings}: Examined, name: string): string | null {
  return settings?.live.get(name)?.value ?? settings?.inFiles[name] ?? null
}

function shown(name: string, value: string | null): string {
  return value === null ? 'not set' : scrubSetting(name, value) || 'empty'
}

function varies(values: readonly unknown[]): boolean {
  return new Set(values).size > 1
}

/** Leaves out what ptk itself gives each node another value of, such as its paths. */
function differs({record, nodes}: Observation, asked: readonly Examined[], name: string): boolean {
  const {configuration} = traitsOf(record)
  if (configuration.isManaged(name) || !varies(asked.map((each) => valueOn(each, name)))) return false
  const isChosen = nodes.some((member) => name in chosenSettings(member))
  return isChosen || !varies(nodes.map((member) => configuration.settingsOf(member)[name]))
}

function difference(cluster: Observation, asked: readonly Examined[], name: string): Finding {
  const isByHand = asked.some(({drift}) => drift.some((change) => change.name === name))
  const isMeant = !isByHand && varies(cluster.nodes.map((member) => chosenSettings(member)[name]))
  const values = asked.map((each) => `${shown(name, valueOn(each, name))} on ${each.id}`).join(', ')
  return findingsOn('settings')(
    isMeant ? 'note' : 'warning',
    'SETTING_DIFFERS',
    `${name} differs${isMeant ? ', as set for each node' : ''}: ${values}.`,
    `A switchover changes which value applies. For one value everywhere, run: ${commandFor(cluster, `settings set ${name}=VALUE`)}`,
  )
}

function judgeOne(cluster: Observation, examined: Examined, reported: readonly string[]): Finding[] {
  const {id, drift, settings} = examined
  const found = findingsOn('settings', id)
  const pending = settings?.pendingRestart ?? []
  return [
    ...drift
      .filter(({name}) => !reported.includes(name))
      .map(({name, from, to}) =>
        found(
          'warning',
          'SETTING_DRIFT',
          `On node ${id}, ${name} was changed behind ptk's back: it is ${shown(name, from)}, and ptk has it as ${shown(name, to)}.`,
          'To keep it, put it into the spec. Either way, run: ptk cluster apply -f SPEC',
        ),
      ),
    ...(pending.length > 0
      ? [
          found(
            'warning',
            'RESTART_PENDING',
            `On node ${id}, a restart is pending for ${pending.join(', ')}.`,
            `Run: ${commandFor(cluster, `restart -i ${id}`)}`,
          ),
        ]
      : []),
    ...Object.entries(RISKS_WHEN_OFF)
      .filter(([name]) => valueOn(examined, name) === 'off')
      .map(([name, [level, risk]]) =>
        found(
          level,
          'SETTING_UNSAFE',
          `On node ${id}, ${name} is off, so ${risk}.`,
          `Run: ${commandFor(cluster, `settings set ${name}=on`)}`,
        ),
      ),
  ]
}
