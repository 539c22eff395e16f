import {describe, expect, it} from 'vitest'
import {layOut} from '../../../../src/services/agent/layout.js'
import {readNodeConf} from '../../../../src/services/agent/node-conf.js'
import {readHaText} from '../../../../src/spec/read.js'
import {recordOf} from '../../cluster/fake-cluster.js'

const CONF = `[config]
heartbeat_interval=3    # seconds
primary_lost_timeout=12
lite_mode=No
taskset=True
; a comment
[meta]
host=192.0.2.50
db=monitor
user=watcher
password=a#b
[host1]
ip=192.0.2.1
heartbeat_ips=198.51.100.1, 198.51.100.9
[host2]
ip=192.0.2.2
[host3]
ip=
[zone2]
cascades=host2
[zone1]
vip=192.0.2.100
hosts=host1
ping_list=192.0.2.254
[zone3]
vip=
hosts=
`

describe('node.conf', () => {
  it('becomes the settings that mean the same', () => {
    const {policy, files, ignored} = readNodeConf(CONF, 'node.conf')
    expect(policy).toMatchObject({
      mode: 'full',
      intervalMs: 3000,
      lostTimeoutMs: 12_000,
      heartbeats: [{host: '192.0.2.1', ips: ['198.51.100.1', '198.51.100.9']}],
      zones: [
        {name: 'zone1', hosts: ['192.0.2.1'], vip: '192.0.2.100', arbiters: ['192.0.2.254']},
        {name: 'zone2', hosts: ['192.0.2.2'], vip: null},
      ],
      meta: {host: '192.0.2.50', database: 'monitor', schema: 'public'},
    })
    expect([files.metaPassword.written.reveal(), ignored]).toEqual(['a#b', ['taskset']])
  })

  it('reads the same with other line ends, letter case and indents', () => {
    const untidy = CONF.replaceAll('\n', '\r\n  ')
      .replace('[config]', '[Config]')
      .replace('lite_mode=No', 'LITE_MODE = FALSE')
      .replace('hosts=host1', 'hosts=HOST1')
    expect(readNodeConf(untidy, 'node.conf').policy).toEqual(readNodeConf(CONF, 'node.conf').policy)
  })

  it.each([
    ['lite_mode=No', 'lite_mode=maybe', /neither true nor false/],
    ['hosts=host1', 'hosts=host7', /host7/],
    ['timeout=12', 'timeout=4', /late heartbeat/],
    ['vip=192.0.2.100', 'vip=db.example', /no IPv4/],
    ['taskset=True', 'taskset', /node.conf:5/],
    ['[config]', '[other]', /no \[config\]/],
  ])('refuses %s as %s', (good, bad, said) =>
    expect(() => readNodeConf(CONF.replace(good, bad), 'node.conf')).toThrow(said),
  )
})

describe('the layout of HA', () => {
  function layOutOf(size, ha, change = () => undefined) {
    const record = recordOf(Array(size).fill({}))
    change(record.nodes)
    return layOut(record, readHaText(ha, 'spec').policy, {
      primary: record.nodes[0],
      witnessAddress: ha.etcd?.witness ?? null,
      gateways: {},
      isStrict: true,
    })
  }
  const members = ({ha}) => ha.etcdMembers.map(({id}) => id)

  it('gives etcd an odd number of members, spread over the zones', () => {
    expect(members(layOutOf(4, {}, (nodes) => (nodes[3].zone = 'AZ2')))).toEqual([6001, 6004, 6002])
    expect(members(layOutOf(9, {}))).toHaveLength(5)
    expect(members(layOutOf(2, {etcd: {witness: '192.0.2.9'}}))).toEqual([0, 6001, 6002])
  })

  it('pairs the primary with a standby of its zone in lite mode, and raises synchronous', () => {
    expect(layOutOf(3, {mode: 'lite'}, (nodes) => (nodes[1].zone = 'AZ2')).confirmers.ids).toEqual([6001, 6003])
    expect(layOutOf(2, {mode: 'lite'}).synchronous).toBe(1)
  })

  it('gives the nodes of one host ports of their own', () => {
    expect(layOutOf(3, {}, (nodes) => nodes.forEach((node) => (node.host = 'localhost'))).ha.ports).toEqual({
      6001: 8081,
      6002: 8083,
      6003: 8085,
    })
  })

  it.each([
    [1, {mode: 'lite'}, /no standby/],
    [2, {}, /three hosts/],
    [10, {}, /up to 9/],
    [3, {synchronous_standbys: ['AZ7']}, /AZ7/],
    [3, {zones: [{name: 'AZ1', vip: '192.0.2.2'}]}, /own address/],
  ])('refuses %i nodes with %j', (size, ha, said) => expect(() => layOutOf(size, ha)).toThrow(said))
})
