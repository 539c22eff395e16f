import {once} from 'node:events'
import {join} from 'node:path'
import {buildSync} from 'esbuild'
import {afterAll, afterEach, beforeAll, expect, it} from 'vitest'
import {describeLab, startLab} from '../lab/index.js'
import {PROJECT_ROOT} from '../lab/process.js'

const TRANSPORT = join(PROJECT_ROOT, '.cache/ssh-transport.js')

describeLab('the SSH transport', () => {
  let lab, host, bastion

  beforeAll(async () => {
    const entryPoints = [join(PROJECT_ROOT, 'src/host/ssh/connect.ts')]
    buildSync({
      entryPoints,
      outfile: TRANSPORT,
      bundle: true,
      packages: 'external',
      format: 'esm',
      platform: 'node',
      loader: {'.sh': 'text'},
    })
    lab = await startLab({hosts: 2})
    ;[host, bastion] = lab.hosts
  })
  afterAll(() => lab?.stop())
  afterEach(async () => {
    await host.heal()
    await host.configureSshd('')
  })

  const loginTo = (target) => ({host: target.address, keyFile: lab.keyFile, connectTimeoutMs: 20_000})

  /** Only the operator's namespace reaches the hosts, so the body runs there. Its process has to end by itself. */
  function withTransport(login, body) {
    const program = `
      import {once} from 'node:events'
      import {text} from 'node:stream/consumers'
      import {connectSsh} from '${TRANSPORT}'
      const transport = await connectSsh(${JSON.stringify(login)}, () => {})
      async function run(command, input = '') {
        const channel = await transport.open(command)
        channel.stdin.end(input)
        const [stdout, stderr, error] = await Promise.all([text(channel.stdout), text(channel.stderr), channel.closed])
        return {stdout, stderr, error: error && error.code + ': ' + error.message}
      }
      const result = await (async () => {${body}})()
      transport.close()
      console.log(JSON.stringify(result))`
    return lab.spawn([process.execPath, '--input-type=module', '--eval', program], {timeout: 90_000})
  }

  async function resultOf(child) {
    const {failed, stdout, stderr} = await child
    expect(failed, stderr).toBe(false)
    return JSON.parse(stdout)
  }

  it('carries more than a window of data each way, and survives input that is not read', async () => {
    const body = `
      const input = 'x'.repeat(9_000_000)
      const echoed = await run('cat; head -c 5000000 /dev/zero >&2', input)
      return [echoed.stdout.length, echoed.stderr.length, await run('echo early', input)]`
    expect(await resultOf(withTransport(loginTo(host), body))).toEqual([9e6, 5e6, {stdout: 'early\n', stderr: ''}])
  })

  it('queues commands beyond MaxSessions, also behind an abandoned one', async () => {
    await host.configureSshd('MaxSessions 2')
    const body = `
      await transport.open('cat')
      ;(await transport.open('sleep 4')).abandon()
      const results = await Promise.all(Array.from({length: 20}, (_, index) => run('echo ' + index)))
      return results.map((result) => Number(result.stdout))`
    expect(await resultOf(withTransport(loginTo(host), body))).toEqual([...Array(20).keys()])
  })

  it('does not wait for a session where none is allowed', async () => {
    await host.configureSshd('MaxSessions 0')
    const body = `return run('true').catch((error) => error.code)`
    expect(await resultOf(withTransport(loginTo(host), body))).toBe('SSH_NO_SESSION')
  })

  it('ends every command on a silent link, but not a quiet command on a live one', async () => {
    const quiet = withTransport(loginTo(bastion), `return run('sleep 22; echo done')`)
    const body = `
      const running = run('sleep 600')
      await run('true')
      console.error('running')
      return [(await running).error, await run('true').catch((error) => error.code)]`
    const logins = [loginTo(host), {...loginTo(host), proxy: loginTo(bastion)}]
    const cutOff = logins.map((login) => withTransport(login, body))
    await Promise.all(cutOff.map((child) => once(child.stderr, 'data')))
    await host.partition()
    const start = Date.now()

    for (const child of cutOff) {
      const lost = `LINK_LOST: lost the SSH connection to ${host.address}: it has been silent for 18 s.`
      expect(await resultOf(child)).toEqual([lost, 'LINK_LOST'])
    }
    expect(Date.now() - start).toBeLessThan(30_000)
    expect(await resultOf(quiet)).toEqual({stdout: 'done\n', stderr: ''})
  })

  it('reports a connection that the host ends as lost, not as a finished command', async () => {
    const result = await resultOf(withTransport(loginTo(host), `return run('kill -9 $PPID; sleep 1')`))
    expect(result.error).toContain('LINK_LOST')
  })

  it('closes at once on a dead link', async () => {
    const body = `
      await transport.open('sleep 600')
      const told = once(process, 'SIGUSR2')
      console.error('running')
      await told
      return 'closing'`
    const child = withTransport({...loginTo(host), proxy: loginTo(bastion)}, body)
    await once(child.stderr, 'data')
    await host.partition()
    const start = Date.now()
    child.kill('SIGUSR2')
    expect(await resultOf(child)).toBe('closing')
    expect(Date.now() - start).toBeLessThan(2000)
  })
})
