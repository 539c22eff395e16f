/** Has the agent start afresh, and keeps the virtual address meanwhile. */
import {existsSync, readFileSync, renameSync, rmSync, writeFileSync} from 'node:fs'
import {setTimeout as sleep} from 'node:timers/promises'
import type {Placed} from '../../engine/member.js'
import {endpoint} from '../../spec/address.js'
import {zoneOf} from '../../state/zones.js'
import {haFile, haOf, publicPortOf} from '../places.js'
import {vipHelperOf, vipSecondsOf} from '../vip-helper.js'
import {Vip} from './senses.js'

const LOOK_EVERY_MS = 250

/** The caller holds the cluster's lock, so no agent moves the address meanwhile. */
export async function restartAgent(placed: Placed, fingerprint: string | undefined): Promise<void> {
  const {node, cluster} = placed
  const ha = haOf(cluster)
  const [file, state] = [haFile(placed, 'set-up'), haFile(placed, 'state')]
  if (fingerprint === undefined && !existsSync(file)) return
  const holdsVip = (): Promise<boolean> =>
    fetch(`http://${endpoint(node.address, publicPortOf(ha, node.id))}/metrics`, {signal: AbortSignal.timeout(1000)})
      .then(async (response) => /^ptk_ha_vip_held\S* 1$/m.test(await response.text()))
      .catch(() => false)
  const hasVip = !!zoneOf(ha, node)?.vip && (await holdsVip())
  // An agent ends when this file is replaced, and what runs it starts the next.
  writeFileSync(`${file}.tmp`, fingerprint ?? readFileSync(file), {flush: true})
  renameSync(`${file}.tmp`, file)
  if (!hasVip) return
  const vip = new Vip(vipHelperOf(placed), 1000 * vipSecondsOf(ha))
  const deadline = performance.now() + 2 * ha.intervalMs + ha.lostTimeoutMs / 2 + 3000
  // Each agent writes its state when it starts, and only the one that is ending can have written the present one.
  rmSync(state, {force: true})
  const soonest = performance.now() + ha.intervalMs + 1000
  while (performance.now() < deadline && !(performance.now() > soonest && existsSync(state) && (await holdsVip()))) {
    vip.tend('renew')
    await sleep(LOOK_EVERY_MS)
  }
}
