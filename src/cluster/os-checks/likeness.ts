/** What should be the same on all hosts. Each is compared with the first. */
import {advice, type Finding, type Item} from './finding.js'
import type {Machine} from './machine.js'

const MOST_CLOCK_SKEW_SECONDS = 60

interface Trait {
  item: Item
  name: string
  of: (machine: Machine) => string | number | undefined
  hint: string
}

const TRAITS: Trait[] = [
  {
    item: 'OS_Version',
    name: 'system',
    of: ({os, facts}) => `${os.release} with glibc ${facts.glibc}`,
    hint: 'Use one system: another glibc may sort text otherwise, which spoils indexes on a standby.',
  },
  {item: 'Kernel_Version', name: 'kernel', of: ({os}) => os.sysctl['kernel.osrelease'], hint: 'Boot the same one.'},
  {item: 'Unicode', name: 'LANG', of: ({os}) => os.language || 'C', hint: 'Set the same one.'},
  {item: 'TimeZone', name: 'time zone', of: ({os}) => os.utcOffset, hint: 'Set the same one, so that logs line up.'},
  {
    item: 'Network_Configure',
    name: 'MTU',
    of: ({os, nodes}) => os.interfaces.find(({address}) => address === nodes[0]?.haIps[0])?.mtu,
    hint: 'Set the same one, or large packets may be dropped.',
  },
]

export function checkLikeness([first, ...others]: readonly Machine[]): Finding[] {
  if (!first) return []
  return others.flatMap((machine) => {
    const {host} = machine
    const unlike = TRAITS.flatMap(({item, name, of, hint}) => {
      const [own, model] = [of(machine), of(first)]
      if (own === model || own === undefined || model === undefined) return []
      return [advice(item, `The ${name} is ${own} on ${host}, and ${model} on ${first.host}.`, hint)]
    })
    const skew = Math.round(machine.os.clockAheadSeconds - first.os.clockAheadSeconds)
    const clock = advice(
      'Time_Consistency',
      `The clock of ${host} is ${Math.abs(skew)} s ${skew > 0 ? 'ahead of' : 'behind'} that of ${first.host}.`,
      'Run chrony or another NTP client on all hosts.',
    )
    return [...unlike, ...(Math.abs(skew) > MOST_CLOCK_SKEW_SECONDS ? [clock] : [])].map((each) => ({...each, host}))
  })
}
