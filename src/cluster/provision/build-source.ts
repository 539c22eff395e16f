/** Where the software of a new cluster comes from: a package, or a build that is already on the hosts. */
import {engineNamed} from '../../engine/index.js'
import {refusal, usageError} from '../../errors.js'
import type {HostFacts} from '../../host/facts.js'
import type {Host} from '../../host/host.js'
import type {SoftwarePackage} from '../../package/types.js'
import {bytesNeeded} from '../../package/upload.js'
import {ENGINE_NAMES, type EngineName} from '../../spec/types.js'
import type {Software} from '../../state/software.js'
import {type Fill, fromBinDir, fromPayload} from '../steps/software.js'

export interface Build {
  software: Software
  binDir: string | null
  bytesOn(facts: HostFacts): number
  fillOn(facts: Pick<HostFacts, 'tools'>): Fill
}

export function buildOfPackage({software, requirements, payload}: SoftwarePackage): Build {
  return {
    software: {...software, requirements},
    binDir: null,
    bytesOn: ({tools}) => bytesNeeded(payload, tools),
    fillOn: ({tools}) => fromPayload(payload, tools),
  }
}

export async function buildOnHosts(
  binDir: string | undefined,
  hosts: Host[],
  engine: EngineName | undefined,
): Promise<Build> {
  if (binDir === undefined) {
    throw usageError(
      'PACKAGE_NEEDED',
      'There is no software to install.',
      'Give -p PACKAGE, or set global.package or global.bin_dir.',
    )
  }
  const found = await Promise.all(hosts.map((host) => findOn(host, binDir, engine)))
  const software = found.reduce((first, other) => {
    if (first.label === other.label) return first
    const message = `${binDir} holds version ${first.version} on one host and ${other.version} on another.`
    throw refusal('BUILDS_DIFFER', message, 'Install the same build on every host.')
  })
  return {software, binDir, bytesOn: () => 0, fillOn: () => fromBinDir(binDir)}
}

async function findOn(host: Host, binDir: string, wanted: EngineName | undefined): Promise<Software> {
  for (const name of wanted ? [wanted] : ENGINE_NAMES) {
    const software = await engineNamed(name).programs.findInstalled(host, binDir)
    if (software) return software
  }
  const what = wanted ? engineNamed(wanted).title : 'database'
  throw refusal(
    'BUILD_MISSING',
    `${binDir} on ${host.address} holds no ${what} server that runs.`,
    'Check global.bin_dir.',
  )
}
