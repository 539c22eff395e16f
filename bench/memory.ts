import {createReadStream, createWriteStream, readFileSync, rmSync, statfsSync} from 'node:fs'
import {join} from 'node:path'
import {pipeline} from 'node:stream/promises'
import {createGzip} from 'node:zlib'
import {expect, it} from 'vitest'
import {expectExit} from '../test/e2e/support/cluster.js'
import {POSTGRESQL} from '../test/e2e/support/engines.js'
import {PTK_BIN} from '../test/lab/index.js'
import {requireStreaming} from './support/clients.js'
import {ptk} from './support/contenders.js'
import {say, verdict} from './support/figures.js'
import {inLab} from './support/labs.js'

const HOSTS = 9
const BYTES = 2 ** 30
const MOST_MEGABYTES = 250
/** Each host holds the archive and its files at once, and so does the operator. */
const NEEDED_BYTES = (2 * (HOSTS + 1) + 4) * BYTES

/** The real package, and random bytes. Those do not shrink, so gzip is spared the attempt. */
async function largePackage(lab) {
  await lab.operator(`gzip -dc '${POSTGRESQL.archive()}' >large.tar; head -c ${BYTES} /dev/urandom >ballast
    tar -rf large.tar --remove-files ballast`)
  const plain = join(lab.dir, 'large.tar')
  await pipeline(createReadStream(plain), createGzip({level: 0, chunkSize: 2 ** 20}), createWriteStream(`${plain}.gz`))
  rmSync(plain)
  return `${plain}.gz`
}

it('installs a package of 1 GB on nine hosts', (test) =>
  inLab(HOSTS, async (lab) => {
    const {bavail, bsize} = statfsSync(lab.dir)
    if (bavail * bsize < NEEDED_BYTES) {
      say(`NOT RUN: the package for nine hosts needs ${NEEDED_BYTES / BYTES} GB free in ${lab.dir}`)
      test.skip()
    }
    const ours = ptk(lab, POSTGRESQL)
    const install = [process.execPath, PTK_BIN, 'install', '-y', '-f', ours.cluster.file, '-p', await largePackage(lab)]
    const env = {DB_PASSWORD: POSTGRESQL.password}
    expectExit(await lab.spawn(['/usr/bin/time', '-f', '%M %e', '-o', 'usage', ...install], {env}), 0)
    await requireStreaming(ours, POSTGRESQL)
    for (const host of lab.hosts)
      expect((await host.sh('stat -c %s /opt/c1/app.versions/*/ballast')).stdout).toBe(String(BYTES))
    const [kilobytes, seconds] = readFileSync(join(lab.dir, 'usage'), 'utf8').split(' ').map(Number)
    const megabytes = Math.ceil(kilobytes / 1024)
    say(
      `1 GB to nine hosts, in ${seconds} s: a peak of ${megabytes} MB in memory, ${verdict(megabytes, MOST_MEGABYTES)}`,
    )
  }))
