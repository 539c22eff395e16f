import type {Registry} from '../../cluster/registry.js'
import {VENDORS_ENGINE} from '../../engine/index.js'
import {resolveRelease} from '../../engine/resolve-release.js'
import {refusal} from '../../errors.js'
import {sh} from '../../host/shell.js'
import type {ClusterSpec} from '../../spec/types.js'

const PLATFORM = sh`(. /etc/os-release; printf '%s\n' "$ID $VERSION_ID"); uname -m`

/** The published package of this version that was built for the hosts' own system. */
export async function releaseForHosts(registry: Registry, spec: ClusterSpec, version: string): Promise<string> {
  const found = await Promise.all(spec.nodes.map((node) => registry.siteAt(node).read(PLATFORM, {asLogin: true})))
  const [platform = '', other] = new Set(found)
  if (other !== undefined) {
    const message = `The hosts run different systems: ${[platform, other].map((each) => each.replace('\n', ' on ')).join(' and ')}.`
    throw refusal('BUILDS_DIFFER', message, 'Choose one package for all of them, and give it with -p.')
  }
  const [os, cpu = ''] = platform.split('\n')
  return resolveRelease({engine: spec.engine ?? VENDORS_ENGINE, version, os, cpu})
}
