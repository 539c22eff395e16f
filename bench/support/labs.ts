import {execa} from 'execa'
import {it} from 'vitest'
import {OPENGAUSS} from '../../test/e2e/support/engines.js'
import {startLab} from '../../test/lab/index.js'
import {say} from './figures.js'

/** The hosts share one disk, so what an earlier round left unwritten would be charged to whoever syncs next. */
export async function flush(lab) {
  await execa('sync', ['-f', lab.dir])
}

export async function inLab(hosts, use) {
  const lab = await startLab({hosts})
  try {
    await flush(lab)
    return await use(lab)
  } finally {
    await lab.stop()
  }
}

export function onOpengauss(title, measure) {
  it(`${title} (opengauss)`, (test) => {
    if (OPENGAUSS.archive()) return measure(OPENGAUSS)
    say(`NOT RUN, since PTK_TEST_OPENGAUSS_PKG is not set: ${title} on openGauss`)
    test.skip()
  })
}
