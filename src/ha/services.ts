/** Starts and stops the agent and etcd on a host. */
import {helperNode} from '../cluster/helper-host.js'
import type {Registry} from '../cluster/registry.js'
import {stopServiceScript} from '../cluster/steps/node-services.js'
import {logDirOf, type Member, type Placed, siteDirOf, siteFile} from '../engine/member.js'
import {writeFile} from '../host/scripts.js'
import {quote, type Script, sh} from '../host/shell.js'
import {endpoint} from '../spec/address.js'
import type {ClusterRecord} from '../state/record.js'
import {agentUnit} from '../templates/service-unit.js'
import {haFile, haOf, publicPortOf} from './places.js'

export const WITNESS_ID = 0

export function witnessOf(registry: Registry, cluster: ClusterRecord): Member | null {
  const {witness} = cluster.ha ?? {}
  if (!witness) return null
  const node = helperNode(witness.host, witness.address, witness.base)
  return {node, cluster, site: registry.siteAt(node)}
}

function launcher(placed: Placed, bundle: string, options: readonly string[]): string {
  return sh`#!/bin/sh
export LC_ALL=C PATH=/usr/local/bin:/usr/bin:/bin:/usr/sbin:/sbin
umask 077
cd /
exec ${haFile(placed, 'node')} ${options} ${haFile(placed, bundle)} ${siteDirOf(placed.node.dirs)} ${placed.node.id} "$@"
`.text
}

export function launchersScript(placed: Placed): Script {
  // An idle agent makes little garbage, and needs no compiler.
  const frugal = ['--max-semi-space-size=1', '--max-old-space-size=48', '--no-opt', '--v8-pool-size=1']
  return sh`
${writeFile(haFile(placed, 'agent'), launcher(placed, 'agent.mjs', frugal), '700')}
${writeFile(haFile(placed, 'act'), launcher(placed, 'act.mjs', []), '700')}`
}

function startServiceScript(placed: Placed, name: string, text: string): Script {
  const {node} = placed
  return sh`mkdir -p ${siteFile(node, 'services')} ${logDirOf(node)}
${writeFile(siteFile(node, `services/${name}`), text, '700')}
${siteFile(node, 'boot.sh')} start-services`
}

export function startAgentScript(placed: Placed): Script {
  return startServiceScript(placed, 'mogha', `#!/bin/sh\nexec ${quote(haFile(placed, 'agent'))}\n`)
}

/** The vendor's name, unless the host has several nodes. */
function unitOf(placed: Placed): {name: string; file: string} {
  const ha = haOf(placed.cluster)
  const port = publicPortOf(ha, placed.node.id)
  const name = port === ha.agentPort ? 'mogha.service' : `mogha-${port}.service`
  return {name, file: `/etc/systemd/system/${name}`}
}

export function startAgentUnitScript(placed: Placed): Script {
  const {name, file} = unitOf(placed)
  return sh`${writeFile(file, agentUnit(placed.cluster.user, haFile(placed, 'agent')), '644')}
systemctl daemon-reload
systemctl enable ${name}
systemctl restart ${name}`
}

export function removeAgentUnitScript(placed: Placed): Script {
  const {name, file} = unitOf(placed)
  return sh`if grep -qsF ${haFile(placed, 'agent')} ${file}; then
  systemctl disable --now ${name}
  rm ${file}
  systemctl daemon-reload
fi`
}

/** A member of an earlier generation is replaced, data and all: the lease and the ledger are both made anew. */
export function etcdScript(placed: Placed): Script {
  const {etcd, etcdMembers, etcdGeneration, lostTimeoutMs} = haOf(placed.cluster)
  const own = etcdMembers.find(({id}) => id === placed.node.id)
  const data = haFile(placed, `etcd-data/${etcdGeneration}`)
  const remove = sh`${stopServiceScript(placed, 'etcd')}
rm -rf ${haFile(placed, 'etcd-data')}`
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
    'initial-cluster-token': `${placed.cluster.id}-${etcdGeneration}`,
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
      Object.entries(tls).flatMap(([name, file]) => [name, `peer-${name}`].map((each) => [each, haFile(placed, file)])),
    ),
  }
  const text = sh`#!/bin/sh
[ "$(uname -m)" != aarch64 ] || export ETCD_UNSUPPORTED_ARCH=arm64
exec ${haFile(placed, 'etcd')} ${Object.entries(options).map(([name, value]) => `--${name}=${value}`)}
`.text
  return sh`if [ ! -d ${data} ]; then ${remove}
mkdir -p ${data}
fi
${startServiceScript(placed, 'etcd', text)}`
}
