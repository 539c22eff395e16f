import {startServiceScript, stopServiceScript} from '../../cluster/service-files.js'
import type {NodeContext} from '../../engine/member.js'
import {type Script, sh} from '../../host/shell.js'
import {endpoint} from '../../spec/address.js'
import {haFile, haOf} from '../agent/node-places.js'

/** A member of an earlier generation is replaced, data and all: the lease and the ledger are both made again. */
export function etcdScript(context: NodeContext): Script {
  const {etcd, etcdMembers, etcdGeneration, lostTimeoutMs} = haOf(context.cluster)
  const own = etcdMembers.find(({id}) => id === context.node.id)
  const data = haFile(context, `etcd-data/${etcdGeneration}`)
  const remove = sh`${stopServiceScript(context, 'etcd')}
rm -rf ${haFile(context, 'etcd-data')}`
  if (!own) return remove
  const url = (address: string, port: number): string => `https://${endpoint(address, port)}`
  const electionMs = Math.min(1000, Math.max(500, Math.round(lostTimeoutMs / 100) * 10))
  const tls = {'cert-file': 'node.crt', 'key-file': 'node.key', 'trusted-ca-file': 'ca.crt'}
  const options = {
    name: `member-${own.id}`,
    'data-dir': data,
    'listen-client-urls': url(own.address, etcd.clientPort),
    'advertise-client-urls': url(own.address, etcd.clientPort),
    'listen-peer-urls': url(own.address, etcd.peerPort),
    'initial-advertise-peer-urls': url(own.address, etcd.peerPort),
    'initial-cluster': etcdMembers.map(({id, address}) => `member-${id}=${url(address, etcd.peerPort)}`).join(),
    'initial-cluster-token': `${context.cluster.id}-${etcdGeneration}`,
    'election-timeout': electionMs,
    'heartbeat-interval': electionMs / 5,
    // Otherwise a member that was cut off unseats the leader when it returns.
    'pre-vote': true,
    'auto-compaction-retention': '1h',
    logger: 'zap',
    'log-level': 'error',
    'client-cert-auth': true,
    'peer-client-cert-auth': true,
    ...Object.fromEntries(
      Object.entries(tls).flatMap(([name, file]) =>
        [name, `peer-${name}`].map((each) => [each, haFile(context, file)]),
      ),
    ),
  }
  const text = sh`#!/bin/sh
[ "$(uname -m)" != aarch64 ] || export ETCD_UNSUPPORTED_ARCH=arm64
exec ${haFile(context, 'etcd')} ${Object.entries(options).map(([name, value]) => `--${name}=${value}`)}
`.text
  return sh`if [ ! -d ${data} ]; then ${remove}
mkdir -p ${data}
fi
${startServiceScript(context, 'etcd', text)}`
}
