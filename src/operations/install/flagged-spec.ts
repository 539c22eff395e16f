import {refusal, usageError} from '../../errors.js'
import {machineOf} from '../../spec/address.js'
import {readHaText} from '../../spec/read.js'
import type {ClusterSpec} from '../../spec/types.js'

const HOSTS_FOR_QUORUM = 3

export interface SpecFlags {
  initdbOptions?: string[]
  withHa?: boolean
  leaveStopped?: boolean
}

/** The spec with what install's flags add to it. */
export function withFlags(spec: ClusterSpec, {initdbOptions = [], withHa, leaveStopped}: SpecFlags): ClusterSpec {
  if (leaveStopped && (withHa || spec.ha || spec.timeSeries)) {
    throw usageError('BAD_USAGE', 'HA and time series need running servers, so they cannot go with --skip-launch-db.')
  }
  if (withHa && !spec.ha && new Set(spec.nodes.map(({host}) => machineOf(host))).size < HOSTS_FOR_QUORUM) {
    const hint = 'For two, give global.ha a witness or the mode lite.'
    throw refusal('HA_NOT_POSSIBLE', `--install-cm needs ${HOSTS_FOR_QUORUM} hosts.`, hint)
  }
  return {
    ...spec,
    ha: spec.ha ?? (withHa ? readHaText({}, '--install-cm') : undefined),
    nodes: spec.nodes.map((node) => ({...node, initdbOptions: [...node.initdbOptions, ...initdbOptions]})),
  }
}
