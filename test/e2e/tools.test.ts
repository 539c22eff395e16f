import {randomBytes} from 'node:crypto'
import {readFileSync} from 'node:fs'
import {join} from 'node:path'
import {afterAll, beforeAll, expect, it} from 'vitest'
import {describeLab, startLab} from '../lab/index.js'
import {PTK_BIN} from '../lab/lab.js'
import {controlMachine, listen} from '../support/local-ptk.js'
import {archiveOf, postgres} from '../unit/package/fixtures.js'
import {expectExit, TestCluster} from './support/cluster.js'
import {POSTGRESQL} from './support/engines.js'

describeLab('a control machine whose disk is too small', () => {
  it.each([
    ['says how long it is', true, /MiB are needed/],
    ['does not', false, /no space left/],
  ])('gets a clear message and keeps nothing, if the server %s', async (_, hasLength, cause) => {
    const bytes = archiveOf({filler: randomBytes(2 ** 21)})
    const host = await listen((_, response) =>
      response.writeHead(200, hasLength ? {'content-length': bytes.length} : {}).end(bytes),
    )
    const script =
      'mkdir home; mount -t tmpfs -o size=1m tmpfs home; node "$0" "$@"; code=$?; ls -A home/cache/packages >left; exit $code'
    const ptk = controlMachine({command: ['unshare', '--mount', 'sh', '-c', script, PTK_BIN]})
    expect(await ptk.error(3, ['download', `http://${host}/pg.tar.gz`])).toMatchObject({
      code: 'LOCAL_DISK_FULL',
      message: expect.stringMatching(cause),
    })
    expect(readFileSync(join(ptk.dir, 'left'), 'utf8')).toBe('')
  })
})

describeLab('a spec that is not installed yet', () => {
  let lab, cluster
  const ok = async (args) => expectExit(await lab.ptk(args), 0)

  beforeAll(async () => {
    lab = await startLab({hosts: 2})
    cluster = TestCluster.ofSize(lab, POSTGRESQL, 2)
  })
  afterAll(() => lab?.stop())

  it("describes a spec for OM before the install, with the hosts' own names", async () => {
    expect((await ok(['-f', cluster.file, 'gen-om-xml'])).stdout).toMatch(
      /"nodeNames" value="host1,host2"[^]*"backIp1s" value="10.77.0.11,10.77.0.12"/,
    )
    const {files} = (await ok(['gen-static-config', '-f', cluster.file, '-o', 'static', '--json'])).json()
    const facts = files
      .map(({path}) => readFileSync(path))
      .map((bytes) => [bytes.readUInt32LE(24), bytes.toString('latin1', 8200, 8205)])
    expect(facts).toEqual([
      [1, 'host1'],
      [2, 'host1'],
    ])
  })

  it('is refused for OM if its package holds PostgreSQL', async () => {
    cluster.spec.global.package = lab.write('pg.tar.gz', archiveOf(postgres()))
    cluster.saveSpec()
    const {error} = expectExit(await lab.ptk(['gen-om-xml', '-f', cluster.file, '--json']), 3).json()
    expect(error).toMatchObject({code: 'NOT_SUPPORTED', message: expect.stringContaining('PostgreSQL')})
  })
})
