import {describe, expect, it} from 'vitest'
import {itemsNamed} from '../../../src/diagnostics/checkos/report.js'
import {checkAccount} from '../../../src/cluster/os-checks/account.js'
import {checkKernel} from '../../../src/cluster/os-checks/kernel.js'
import {checkLikeness} from '../../../src/cluster/os-checks/likeness.js'
import {checkNetwork} from '../../../src/cluster/os-checks/network.js'
import {checkStorage} from '../../../src/cluster/os-checks/storage.js'
import {engineNamed} from '../../../src/engine/index.js'
import {osFactsIn} from '../../../src/host/os-facts.js'
import {checkPlugin} from '../../../src/upgrade/plugins/checks.js'
import {packagesWithLibrary} from '../../../src/templates/system-packages.js'
import {recordOf} from './fake-cluster.js'

const cluster = recordOf([{}, {}], {group: 'dbgrp'})

/** A host that prints these sections. */
function machine(engine, printed = {}, {index = 0, settings = {}, ...facts} = {}) {
  const {requirements} = engineNamed(engine)
  const sections = {
    clock: '1000 +0000',
    ...printed,
    lines: `MemTotal: 1000 kB\nSwapTotal: 0 kB\n${printed.lines ?? ''}`,
  }
  const os = osFactsIn((name) => sections[name.replace('os ', '')] ?? '')
  const node = cluster.nodes[index]
  return {
    host: node.host,
    os,
    cluster,
    nodes: [node],
    ports: requirements.portsOf(node),
    needs: [requirements.osNeeds(settings)],
    advised: requirements.osAdvice(os.memoryKb),
    facts: {
      cpu: 'x86_64',
      access: {login: 'root', isRoot: true},
      paths: {'/': {mountPoint: '/', device: '1114923'}},
      mountOptions: {},
      mountTypes: {},
      ...facts,
    },
  }
}

const found = (...given) =>
  [checkKernel, checkStorage, checkAccount, checkNetwork]
    .flatMap((check) => check(machine(...given)))
    .map(({item, weight}) => `${item} ${weight}`)

const SEMAPHORES = '/proc/sys/kernel/sem:250\t32000\t32\t128'
const IN_USE = `/proc/sysvipc/sem: key semid perms nsems\n${'/proc/sysvipc/sem: 1 2 600 17\n'.repeat(110)}`
const QUEUE = '/sys/block/nvme0n1/queue'
const SYSTEMD = {hasSystemd: true, user: {uid: 1001}}

describe('the checks of a host', () => {
  it.each([
    ['an untroubled host', 'mogdb', {}, {}, []],
    ["a stock kernel's semaphores", 'opengauss', {files: SEMAPHORES}, {}, ['SysCtl_Parameter advice']],
    ['them, mostly taken', 'opengauss', {files: `${SEMAPHORES}\n${IN_USE}`}, {}, ['SysCtl_Parameter need']],
    [
      'them, for many connections',
      'opengauss',
      {files: SEMAPHORES},
      {settings: {max_connections: '5000'}},
      ['SysCtl_Parameter need'],
    ],
    ['them, for an engine that uses none', 'postgresql', {files: `${SEMAPHORES}\n${IN_USE}`}, {}, []],
    [
      'a small shmmax',
      'opengauss',
      {files: '/proc/sys/kernel/shmmax:33554432'},
      {settings: {shared_buffers: '1GB'}},
      ['SysCtl_Parameter need'],
    ],
    [
      'abrt',
      'postgresql',
      {files: '/proc/sys/kernel/core_pattern:|/usr/libexec/abrt-hook-ccpp'},
      {},
      ['SysCtl_Parameter advice'],
    ],
    ['few files', 'postgresql', {files: '/proc/sys/fs/file-max:9000'}, {}, ['FileSystem_Configure advice']],
    ['much swap', 'postgresql', {lines: 'SwapTotal: 2000 kB'}, {}, ['Swap_Memory_Configure advice']],
    ['a CPU with no bmi2', 'mogdb', {cpu: 'flags\t\t: sse4_2 cx16 rdtscp'}, {}, ['CPU_Instruction_Set risk']],
    ['a CPU with no SSE 4.2', 'opengauss', {cpu: 'flags\t\t: cx16 rdtscp'}, {}, ['CPU_Instruction_Set need']],
    ['that CPU, for PostgreSQL', 'postgresql', {cpu: 'flags\t\t: cx16'}, {}, []],
    ['a legacy LANG', 'postgresql', {lines: 'LANG="zh_CN.GBK"'}, {}, ['Unicode advice']],
    ['RemoveIPC as it is built', 'postgresql', {lines: '#RemoveIPC=yes'}, SYSTEMD, ['SysCtl_Parameter risk']],
    ['RemoveIPC turned off', 'postgresql', {lines: 'RemoveIPC=no\n#RemoveIPC=yes'}, SYSTEMD, []],
    ['RemoveIPC for a system account', 'postgresql', {}, {...SYSTEMD, user: {uid: 990}}, []],
    ['a low limit', 'opengauss', {lines: 'Max open files            1024   4096'}, {}, ['User_Ulimit advice']],
    [
      'it, raised for the group',
      'opengauss',
      {lines: 'Max open files 1024', limits: '@dbgrp - nofile 1000000\n* soft nofile 9'},
      {},
      [],
    ],
    ['data in memory', 'postgresql', {}, {mountTypes: {'/': 'tmpfs'}}, ['Disk_Configure risk']],
    ['a translated address', 'opengauss', {addresses: '2: eth0    inet 10.0.0.5/24'}, {}, ['Network_Configure need']],
    ['it, for an engine that listens everywhere', 'postgresql', {addresses: '2: eth0    inet 10.0.0.5/24'}, {}, []],
    ['firewalld', 'postgresql', {firewalld: 'running'}, {}, ['Firewall_Status risk']],
    ['it, opened', 'opengauss', {firewalld: 'running\n<port port="26000-26009" protocol="tcp"/>'}, {}, []],
    [
      'ufw, half open',
      'opengauss',
      {lines: 'ENABLED=yes', ufw: '-A in -p tcp --dport 26000 -j ACCEPT'},
      {},
      ['Firewall_Status risk'],
    ],
    [
      'nftables',
      'postgresql',
      {netfilter: 'type filter hook input priority 0; policy drop;\ntcp dport 22 accept'},
      {},
      ['Firewall_Status risk'],
    ],
    [
      'it, opened',
      'postgresql',
      {netfilter: 'hook input priority 0; policy drop;\ntcp dport { 22, 26000 } accept'},
      {},
      [],
    ],
  ])('judge %s', (_, engine, printed, facts, expected) => {
    expect(found(engine, printed, facts)).toEqual(expected)
  })

  it('ask nothing of a queue that the hardware fixes', () => {
    const files = `/sys/block/nvme0n1/nvme0n1p1/dev:259:299
${QUEUE}/read_ahead_kb:8192\n${QUEUE}/nr_requests:31\n${QUEUE}/scheduler:[none] mq-deadline\n${QUEUE}/logical_block_size:4096`
    expect(found('opengauss', {files})).toEqual(['Logical_Block advice'])
  })

  it('name what differs between hosts', () => {
    const printed = (text, number) => ({
      lines: `PRETTY_NAME="${text}"\nLANG=${text}.UTF-8`,
      files: `/proc/sys/kernel/osrelease:${number}\n/sys/class/net/eth0/mtu:${number}`,
      clock: `${number} +0${number}`,
      addresses: '2: eth0    inet 192.0.2.1/24\n2: eth0    inet 192.0.2.2/24',
    })
    const against = (other) =>
      checkLikeness([machine('postgresql', printed('a', 100)), machine('postgresql', other, {index: 1})])
    expect(against(printed('a', 100))).toEqual([])
    expect(against(printed('b', 800)).map(({item}) => item)).toEqual([
      'OS_Version',
      'Kernel_Version',
      'Unicode',
      'TimeZone',
      'Network_Configure',
      'Time_Consistency',
    ])
  })
})

it('chooses rows by number and by name', () => {
  expect(itemsNamed(['a'])).toHaveLength(23)
  expect(itemsNamed(['thp_status', ' A9', 'A1'])).toEqual([
    'OS_Version',
    'BlockDev_Configure',
    'Logical_Block',
    'THP_Status',
  ])
})

it.each([
  ['libaio.so.1', 'libaio1'],
  ['libaio.so.1', 'libaio1t64'],
  ['libcrypto.so.3', 'libssl3'],
  ['libicuuc.so.72', 'libicu72'],
  ['liblz4.so.1', 'liblz4-1'],
  ['liblber-2.5.so.0', 'libldap-2.5-0'],
  ['libgssapi_krb5.so.2', 'libgssapi-krb5-2'],
  ['libstdc++.so.6', 'libstdc++6'],
  ['libz.so.1', 'zlib1g'],
])('looks for %s in %s', (library, name) => {
  expect(packagesWithLibrary(library)).toContain(name)
})

it('accepts a plugin of another version only under --skip-check-version', () => {
  const codes = (isChecked) =>
    checkPlugin({files: [], builtFor: '14'}, {}, cluster.software, isChecked).map(({code}) => code)
  expect([codes(true), codes(false)]).toEqual([['PLUGIN_WRONG_VERSION'], []])
})
