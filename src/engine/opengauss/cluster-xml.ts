/** What `gs_preinstall -X` and `gs_install -X` read, for a cluster without CM. */
import {posix} from 'node:path'
import type {OmCluster, OmNode} from '../om-files.js'
import {requireFitForOm} from './om-limits.js'

type Params = Record<string, string | number | undefined>

export function clusterXml(cluster: OmCluster): string {
  const {name, nodes} = cluster
  const primary = nodes.find(({role}) => role === 'primary')
  if (!primary) throw new Error('the cluster has no primary')
  const differ = (of: (node: OmNode) => unknown): boolean => new Set(nodes.map(of)).size > 1
  requireFitForOm(cluster, [
    differ(({port}) => port) && 'nodes with different values of db_port',
    nodes.some(({port, haPort}) => haPort !== port + 1) && 'an ha_port other than db_port + 1',
    ...(['app', 'log', 'tool', 'tmp'] as const).map(
      (kind) => differ(({dirs}) => dirs[kind]) && `nodes with different values of ${kind}_dir`,
    ),
  ])
  const {dirs} = primary
  const shared = {
    clusterName: name,
    nodeNames: nodes.map(({hostName}) => hostName).join(),
    backIp1s: nodes.map(({haIps}) => haIps[0]).join(),
    gaussdbAppPath: dirs.app,
    gaussdbLogPath: dirs.log,
    tmpMppdbPath: dirs.tmp,
    gaussdbToolPath: dirs.tool,
    corePath: posix.join(dirs.base, 'corefile'),
  }
  const devices = nodes.flatMap((node) => [
    `    <DEVICE sn="${escape(node.hostName)}">`,
    ...paramLines({...deviceOf(node), ...(node === primary && instancesOf(cluster, primary))}, 6),
    '    </DEVICE>',
  ])
  const head = [
    '<?xml version="1.0" encoding="UTF-8"?>',
    '<ROOT>',
    '  <CLUSTER>',
    ...paramLines(shared, 4),
    '  </CLUSTER>',
  ]
  return [...head, '  <DEVICELIST>', ...devices, '  </DEVICELIST>', '</ROOT>', ''].join('\n')
}

/** OM replicates over `backIp1`. Its reader knows a `dataHaIp1` too, but its list of allowed names does not. */
function deviceOf({hostName, zone, zonePriority, address, haIps, role}: OmNode): Params {
  const cascadeRole = role === 'cascade_standby' ? 'on' : undefined
  return {
    name: hostName,
    azName: zone,
    azPriority: zonePriority,
    backIp1: haIps[0],
    sshIp1: address,
    cascadeRole,
  }
}

/** The primary's device describes every server, its own first. */
function instancesOf({nodes, synchronous}: OmCluster, primary: OmNode): Params {
  const others = nodes.filter((node) => node !== primary)
  const hasOwnNetwork = nodes.some(({address, haIps}) => haIps[0] !== address)
  return {
    dataNum: 1,
    dataPortBase: primary.port,
    dataNode1: [primary.dirs.data, ...others.flatMap(({hostName, dirs}) => [hostName, dirs.data])].join(),
    dataNode1_syncNum: Math.min(synchronous, others.length),
    dataListenIp1: hasOwnNetwork ? [primary, ...others].map(({address}) => address).join() : undefined,
  }
}

function paramLines(params: Params, indent: number): string[] {
  return Object.entries(params).flatMap(([name, value]) =>
    value === undefined ? [] : `${' '.repeat(indent)}<PARAM name="${name}" value="${escape(String(value))}"/>`,
  )
}

function escape(text: string): string {
  return text.replace(/[<>&"]/g, (mark) => `&#${mark.charCodeAt(0)};`)
}
