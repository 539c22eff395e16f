/** The agent's two ports: one for anyone, and one for agents with the cluster's certificate. */
import {spawn} from 'node:child_process'
import {createServer as createPlainServer, type IncomingMessage, type ServerResponse} from 'node:http'
import {createServer} from 'node:https'
import type {Duplex} from 'node:stream'
import type {TLSSocket} from 'node:tls'
import {LOGIN_COMMAND} from '../host/protocol.js'
import {type AgentObservation, type Decision, fencedIdsOf, type Report} from './decision.js'
import type {Credentials} from './https.js'

const KEEP_ALIVE_MS = 60_000

export interface Snapshot {
  report: Report
  decision: Decision
  observation: AgentObservation
}

/** `current` gives null while the agent has no recent view, as after a freeze. */
export function servePublic(port: number, host: string | undefined, current: () => Snapshot | null): void {
  createPlainServer((request, response) => {
    const snapshot = current()
    const path = request.url?.split('?')[0]
    if (!snapshot) return answer(response, 503, {})
    const {report, decision, observation} = snapshot
    const body = {id: report.id, server: report.server, reason: decision.reason}
    const isMember = observation.node.membership === 'member' && !fencedIdsOf(observation).includes(report.id)
    if (path === '/primary')
      return answer(response, report.server === 'primary' && decision.vip === 'renew' ? 200 : 503, body)
    if (path === '/replica') return answer(response, report.isStreaming && isMember ? 200 : 503, body)
    if (path !== '/metrics') return answer(response, 404, {})
    response.writeHead(200, {'content-type': 'text/plain; version=0.0.4'}).end(metricsOf(snapshot))
  }).listen(port, host)
}

function answer(response: ServerResponse, status: number, body: unknown): void {
  response.writeHead(status, {'content-type': 'application/json'}).end(JSON.stringify(body))
}

function metricsOf({report, observation}: Snapshot): string {
  const metrics: [string, string, number | boolean][] = [
    ['primary', 'Whether the server runs as the primary.', report.server === 'primary'],
    ['server_up', 'Whether the server answers.', ['primary', 'standby'].includes(report.server)],
    ['streaming', 'Whether the server receives WAL.', report.isStreaming],
    ['fenced', 'Whether the cluster has gone on without this node.', report.fencedIds.includes(report.id)],
    ['lease_held', 'Whether this agent holds the lease in etcd.', observation.lease === 'mine'],
    ['vip_held', 'Whether this host has the virtual address.', report.hasVip],
    ['paused', 'Whether HA is paused.', observation.ha.isPaused],
    ['peers_heard', 'The other agents that answer.', report.hears.length],
    ['failovers_total', 'The failovers that the cluster has had.', report.failovers],
  ]
  const labels = `{cluster="${observation.cluster.name}",node="${report.id}"}`
  return metrics
    .map(([name, help, value]) => {
      const type = name.endsWith('_total') ? 'counter' : 'gauge'
      return `# HELP ptk_ha_${name} ${help}\n# TYPE ptk_ha_${name} ${type}\nptk_ha_${name}${labels} ${Number(value)}\n`
    })
    .join('')
}

export function servePeers(
  port: number,
  host: string | undefined,
  credentials: Credentials,
  current: () => Snapshot | null,
): void {
  const server = createServer({...credentials, requestCert: true, rejectUnauthorized: true}, (_, response) => {
    const report = current()?.report
    answer(response, report ? 200 : 503, report ?? {})
  })
  server.keepAliveTimeout = KEEP_ALIVE_MS
  server.on('upgrade', serveShell).listen(port, host)
}

/** What an SSH login as the database user would give, so that an agent runs the very operations that ptk does. */
function serveShell(request: IncomingMessage, socket: Duplex): void {
  socket.on('error', () => undefined)
  // The witness has a certificate too, for etcd alone.
  if (!/^node-\d+$/.test(String((request.socket as TLSSocket).getPeerCertificate().subject.CN)))
    return void socket.destroy()
  request.socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_MS)
  socket.write('HTTP/1.1 101 Switching Protocols\r\nConnection: Upgrade\r\nUpgrade: ptk-shell\r\n\r\n')
  const shell = spawn('/bin/sh', ['-c', LOGIN_COMMAND], {cwd: '/', detached: true, stdio: ['pipe', 'pipe', 'ignore']})
  for (const stream of [shell, shell.stdin, shell.stdout]) stream.on('error', () => socket.destroy())
  socket.pipe(shell.stdin)
  shell.stdout.pipe(socket)
  socket.on('close', () => {
    shell.stdin.destroy()
    shell.stdout.destroy()
  })
}
