/** Puts the agent and its runtime on the hosts. Each is sent only where it is missing. */
import {closeSync, openSync} from 'node:fs'
import {shipBundles, shipFile} from '../../cluster/effects/agent-files.js'
import {checkBuild} from '../../cluster/provision/host-checks.js'
import type {Member, NodeContext} from '../../engine/member.js'
import {messageOf, type Problem} from '../../errors.js'
import type {HostFacts} from '../../host/facts.js'
import {digestOf} from '../../package/checksum.js'
import {readElf} from '../../package/elf.js'
import {allSettled} from '../../plan/all-settled.js'
import type {HaFiles} from '../../spec/types.js'

export function runtimeOf({runtime}: HaFiles): string {
  return runtime ?? process.execPath
}

export function checkRuntime(path: string, hosts: readonly (NodeContext & {facts: HostFacts})[]): Problem[] {
  const hint = "Set global.ha.runtime to the node program of Node.js 20 or later, from a build for the hosts' system."
  let elf
  try {
    const fd = openSync(path, 'r')
    elf = readElf(fd)
    closeSync(fd)
  } catch (error) {
    return [{code: 'RUNTIME_UNFIT', message: `Cannot read ${path}: ${messageOf(error)}.`, hint}]
  }
  if (!elf) return [{code: 'RUNTIME_UNFIT', message: `${path} is no Linux program.`, hint}]
  const glibc = [...elf.glibcVersions].sort((a, b) => a.localeCompare(b, 'en', {numeric: true})).at(-1) ?? null
  const needs = {cpu: elf.cpu, libraries: elf.needed.filter((name) => !name.startsWith('ld-')), glibc}
  return hosts
    .flatMap((host) => checkBuild(host, needs))
    .map(({message}) => ({
      code: 'RUNTIME_UNFIT',
      message: message.replace('The package', `The agent's runtime ${path}`),
      hint,
    }))
}

/** A node keeps the runtime that it has unless another is named, since this machine's may not fit it. */
export async function shipAgent(
  members: readonly Member[],
  runtime: string,
  needsRuntime: (member: Member) => boolean,
): Promise<void> {
  const digest = members.some(needsRuntime) ? await digestOf(runtime) : ''
  await allSettled(
    members.map(async (member) => {
      await shipBundles(member)
      if (needsRuntime(member)) await shipFile(member, runtime, 'node', digest)
    }),
  )
}
