import {expect} from 'vitest'

/** The status must have just these findings, such as `LOGIN_FAILS 6002`, and the state that goes with them. */
export async function expectFindings(cluster, wanted, state = wanted.length > 0 ? 'Degraded' : 'Normal') {
  const status = await cluster.status()
  const found = status.findings.map(({code, node}) => `${code} ${node}`)
  expect([status.state, ...found.sort()], JSON.stringify(status)).toEqual([state, ...[...wanted].sort()])
  return status.findings
}

/** Runs the first command of ptk's that a finding names. */
export function followHint(cluster, {hint}) {
  const [, verb, flags] = /ptk cluster ([\w -]+?) -f \S+?\.yaml((?: -[\w-]+| \d+| full)*)/.exec(hint)
  return cluster.ok([...`${verb}${flags}`.split(' '), '-y'])
}
