/** Where the software of a new cluster comes from: a package, or a build that is already on the hosts. */
import {engineNamed} from '../../engine/index.js'
import {refusal, usageError} from '../../errors.js'
import type {HostFacts} from '../../host/facts.js'
import type {Host} from '../../host/host.js'
import type {SoftwarePackage} from '../../package/types.js'
import {bytesNeeded} from '../../package/upload.js'
import {ENGINE_NAMES, type EngineName} from '../../spec/types.js'
import type {Software} from '../../state/software.js'
import type {Build} from './provision.js'

/** A build, with what the checks of a host need to know of it. */
export interface SizedBuild extends Build {
  bytesOn(facts: HostFacts): number
}

/** As a planner gets it. */
export function plainBuild({software, installedIn, source}: SizedBuild): Build {
  return {software, installedIn, ...(source && {source})}
}

export function buildOfPackage({software, requirements, payload}: SoftwarePackage): SizedBuild {
  return {software: {...software, requirements}, installedIn: null, bytesOn: ({tools}) => bytesNeeded(payload, tools)}
}

export async function buildOnHosts(
  binDir: string | undefined,
  hosts: Host[],
  engine: EngineName | undefined,
): Promise<SizedBuild> {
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
  return {software, installedIn: binDir, bytesOn: () => 0}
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
