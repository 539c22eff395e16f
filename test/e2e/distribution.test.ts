import {chmodSync, mkdtempSync, readdirSync, rmSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {execa} from 'execa'
import {afterAll, beforeAll, expect, it} from 'vitest'
import {describeLab, postgresPackage, startLab} from '../lab/index.js'
import {PROJECT_ROOT} from '../lab/process.js'
import {blocksIn, linesOfBlock, readPage} from '../support/markdown.js'
import {expectExit} from './support/cluster.js'

describeLab('ptk installed outside the checkout', () => {
  let lab, work

  beforeAll(async () => {
    work = mkdtempSync(join(tmpdir(), 'ptk-installed-'))
    chmodSync(work, 0o755)
    lab = await startLab({hosts: 0})
    await lab.operator('useradd --create-home --home-dir /home/plain-user plain-user')
    // The README has people run the demo before the tests, and theirs must stay out of sight.
    await lab.operator('[ ! -d /opt/ptk-demo ] || mount -t tmpfs -o mode=755 tmpfs /opt/ptk-demo')
    // Unpacked where a source build would be, in the operator's view of the machine only.
    await lab.operator(`mkdir /opt/pg; tar -xf '${postgresPackage()}' -C /opt/pg
      mount -t tmpfs tmpfs /usr/local/src; mkdir /usr/local/src/up /usr/local/src/work
      mount -t overlay overlay -o lowerdir=/usr/lib,upperdir=/usr/local/src/up,workdir=/usr/local/src/work /usr/lib
      rm -rf /usr/lib/postgresql; ln -s /opt/pg/usr/lib/postgresql /usr/lib/postgresql`)
    // A repository of the files as they are now, so that packing it does not rebuild what other tests are running.
    const copy = `git ls-files -z --cached --others --exclude-standard | tar --null --ignore-failed-read -T - -cf - | tar -xf - -C "$0"
      cd "$0"; git init -q; git add -A; git -c user.name=test -c user.email=test@localhost commit -qm test`
    await execa('mkdir', [join(work, 'source')])
    await execa('sh', ['-ec', copy, join(work, 'source')], {cwd: PROJECT_ROOT})
    await execa('ln', ['-s', join(PROJECT_ROOT, 'node_modules'), join(work, 'source')])
  })
  afterAll(async () => {
    await lab?.stop()
    rmSync(work, {recursive: true, force: true})
  })

  async function expectDemoToRun(name, source, software) {
    const prefix = join(work, name)
    await execa('npm', ['install', '--global', '--prefer-offline', '--prefix', prefix, source], {
      cwd: work,
    })
    const ptk = (...args) =>
      lab.spawn(['runuser', '-u', 'plain-user', '--', 'env', '-u', 'PTK_HOME', join(prefix, 'bin/ptk'), ...args], {
        cwd: '/',
      })
    const services = async () =>
      (await lab.operator(`pgrep -af '/home/plain-user/.*/[s]ervices/'`, {check: false})).stdout
    try {
      const {stdout} = expectExit(await ptk('demo', '-y', ...software), 0)
      expect(stdout).toMatch(
        /Writes paused for \d+ ms\. Acknowledged: \d+\. Lost: 0\.[^]*Connect: [^]*Remove: +ptk uninstall -n demo -y/,
      )
      expect(expectExit(await ptk('ls'), 0).stdout).toMatch(/demo +\| 6001[^]*6002[^]*6003/)
      expect(expectExit(await ptk('cluster', 'status', '-n', 'demo'), 0).stdout).toMatch(/Normal +\| 127\.0\.0\.1:\d+/)
      expectExit(await ptk('cluster', 'install-plugin', 'timeseries', '-n', 'demo', '-y'), 0)
      expect(await services()).not.toBe('')
    } finally {
      expectExit(await ptk('uninstall', '-n', 'demo', '-y'), 0)
    }
    expect(await services()).toBe('')
  }

  it('runs the demo for a plain user from `npm pack`', async () => {
    await execa('npm', ['pack', '--pack-destination', work], {cwd: join(work, 'source')})
    const tarball = readdirSync(work).find((name) => name.endsWith('.tgz'))
    const packed = (await execa('tar', ['-tf', join(work, tarball)])).stdout.split('\n')
    for (const path of Object.values(JSON.parse(readPage('package.json')).exports['.']))
      expect(packed).toContain(join('package', path))
    await execa('cp', [postgresPackage(), join(work, 'postgresql.tar.gz')])
    chmodSync(join(work, 'postgresql.tar.gz'), 0o644)
    await expectDemoToRun('packed', join(work, tarball), ['-p', join(work, 'postgresql.tar.gz')])
  })

  it("runs the demo for a plain user from a git URL, on the machine's PostgreSQL", async () => {
    await expectDemoToRun('from-git', `git+file://${join(work, 'source')}`, [])
  })

  it("runs the README's first command in a checkout, and prints what the README shows", async () => {
    const [commands, transcript] = blocksIn(readPage('README.md'))
    const cwd = join(work, 'source')
    // The lab has no route to a registry, and the modules are shared with other tests, so nothing may look out of date.
    rmSync(join(cwd, 'package-lock.json'))
    const {all} = expectExit(await lab.spawn(['sh', '-ec', linesOfBlock(commands)[0]], {cwd, all: true}), 0)
    const withoutNumbers = (text) => text.replace(/\d+/g, 'N')
    for (const line of linesOfBlock(transcript).filter((each) => each !== '...'))
      expect(withoutNumbers(all)).toContain(withoutNumbers(line))
  })
})
