/** Debian's Patroni, with etcd on all three hosts. Every time-out of both is the default. */
import {createReadStream} from 'node:fs'
import {setTimeout as sleep} from 'node:timers/promises'
import {expect} from 'vitest'
import {stringify} from 'yaml'
import {expectExit} from '../../test/e2e/support/cluster.js'

const BASE = '/srv/patroni'
const LOGIN = {port: 28000, user: 'app', password: 'Bench_123', database: 'shop'}
// Not etcd's usual ports, which ptk's own etcd has on the same hosts.
const [CLIENT_PORT, PEER_PORT] = [12379, 12380]
const LOOP_MS = 10_000

function configuration(hosts, {name, address}) {
  const account = (username) => ({username, password: LOGIN.password})
  return {
    scope: 'bench',
    name,
    etcd3: {hosts: hosts.map((host) => `${host.address}:${CLIENT_PORT}`)},
    restapi: {listen: `${address}:8008`, connect_address: `${address}:8008`},
    bootstrap: {
      // The first makes the promise that ptk makes. The second lets an old primary come back between two rounds.
      dcs: {synchronous_mode: true, postgresql: {use_pg_rewind: true}},
      initdb: ['data-checksums', {encoding: 'UTF8'}, {locale: 'C'}],
    },
    postgresql: {
      listen: `${address}:${LOGIN.port}`,
      connect_address: `${address}:${LOGIN.port}`,
      data_dir: `${BASE}/data`,
      bin_dir: `${BASE}/usr/lib/postgresql/15/bin`,
      authentication: {superuser: account('patroni'), replication: account('replicator')},
      parameters: {unix_socket_directories: '/tmp'},
      pg_hba: ['host all,replication all samenet scram-sha-256'],
      basebackup: [{checkpoint: 'fast'}],
    },
  }
}

export function patroni(lab, engine) {
  const {hosts} = lab
  const file = lab.write('patroni.yaml', stringify(configuration(hosts, hosts[0])))
  const control = (...args) => lab.spawn(['patronictl', '-c', file, ...args])
  const peer = ({address}) => `http://${address}:${PEER_PORT}`

  function start(host) {
    const client = `http://${host.address}:${CLIENT_PORT}`
    return host.sh(
      `cd ${BASE}
      setsid etcd --name ${host.name} --data-dir etcd --listen-client-urls ${client} --advertise-client-urls ${client} \
        --listen-peer-urls ${peer(host)} --initial-advertise-peer-urls ${peer(host)} \
        --initial-cluster ${hosts.map((each) => `${each.name}=${peer(each)}`)} >>etcd.log 2>&1 </dev/null &
      echo $! >pids
      (until curl -sf ${client}/health; do sleep 0.2; done; exec setsid patroni patroni.yaml) >>patroni.log 2>&1 </dev/null &
      echo $! >>pids`,
      {user: 'patroni'},
    )
  }

  async function members() {
    const ask = hosts.map(({address}) => `curl -sf -m 1 http://${address}:8008/cluster`).join(' || ')
    return JSON.parse((await lab.operator(ask, {check: false})).stdout || '{"members": []}').members
  }

  /** Gives the leader and the synchronous standby, the only node that Patroni will switch to. */
  async function settled() {
    let found
    const roles = async () => (found = await members()).map(({role, state}) => `${role} ${state}`).sort()
    await expect
      .poll(roles, {timeout: 180_000, interval: 250})
      .toEqual(['leader running', 'replica running', 'sync_standby running'])
    const having = (wanted) => hosts.find(({name}) => name === found.find(({role}) => role === wanted).name)
    return {primary: having('leader'), successor: having('sync_standby')}
  }

  return {
    name: 'Patroni',
    lab,
    login: LOGIN,
    start,
    settled,
    async install(archive = engine.archive()) {
      for (const host of hosts) {
        await host.sh(`useradd --system --create-home --home-dir ${BASE} patroni`)
        await host.sh(`tar -C ${BASE} -xzf -`, {user: 'patroni', input: createReadStream(archive)})
        await host.sh(`cat >${BASE}/patroni.yaml`, {user: 'patroni', input: stringify(configuration(hosts, host))})
      }
      await Promise.all(hosts.map(start))
      const superuser = {...LOGIN, host: (await settled()).primary.address, user: 'patroni', database: 'postgres'}
      await lab.query(superuser, `create role app login password '${LOGIN.password}'`)
      await lab.query(superuser, 'create database shop owner app')
    },
    async switchover(from, to) {
      const {stdout} = await control('switchover', '--force', '--leader', from.name, '--candidate', to.name)
      expect(stdout).toContain('Successfully switched over')
    },
    /** Waits until this share of the leader's loop has passed. Each turn of it ends with a line in the log. */
    async awaitLoop(leader, share) {
      const {stdout} = await leader.sh(`stat -c %.3Y ${BASE}/patroni.log`)
      const sinceMs = Date.now() - 1000 * Number(stdout)
      await sleep((share * LOOP_MS - (sinceMs % LOOP_MS) + LOOP_MS) % LOOP_MS)
    },
    stop: () => Promise.all(hosts.map((host) => host.sh(`kill $(cat ${BASE}/pids)`, {user: 'patroni'}))),
    status: async () => expectExit(await control('list'), 0),
  }
}
